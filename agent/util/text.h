/* Text that comes from a server, made safe to store and to show. */
#ifndef UTIL_TEXT_H
#define UTIL_TEXT_H

#include "util/base.h"

#define TEXT_REPLACEMENT 0xfffd

/* Takes one character off @in, which holds @len > 0 bytes. A bad byte is TEXT_REPLACEMENT. */
size_t text_decode(const char *in, size_t len, u32 *code);
/* Copies whole characters up to a NUL, replacing bad bytes. Returns the length of @out. */
size_t text_valid_utf8(const char *in, size_t len, char *out, size_t size);
/* False for what would drive a terminal: control characters and changes of direction. */
bool text_is_printable(u32 code);
/* A printable copy of at most @max characters, ending in "..." if cut. The caller frees it. */
char *text_printable(const char *in, size_t max);

#endif
