/* Plain text for a terminal or a file. Nothing that passes through here can drive a terminal. */
#ifndef VIEW_PRINT_H
#define VIEW_PRINT_H

#include <stdio.h>

#include "util/base.h"

/* In columns. Fixed, so that a report is the same on a terminal and in a file. */
#define PRINT_WIDTH 100

/* A paragraph that starts with @lead, and whose further lines are indented as far. */
void print_wrapped(FILE *out, const char *lead, const char *fmt, ...) PRINTF_LIKE(3, 4);
/* The last cell of a row: at most @max characters, and the newline. */
void print_last_cell(FILE *out, const char *text, size_t max);

#endif
