/* An image's symbols, by their names in the source. */
#ifndef TARGET_IMAGE_SYMBOLS_H
#define TARGET_IMAGE_SYMBOLS_H

#include "target/image/image.h"

/*
 * The symbol named @name in C, or in C++ whatever its arguments: "f" or "Class::f". LTO's
 * f.lto_priv.0 counts. Its size is 0 if there is none. A thread-local symbol starts at its offset
 * in the TLS block.
 */
struct span image_symbol(const struct image *image, const char *name);
/* The one whose mangled arguments include @argument, which proves its calling convention. */
struct span image_symbol_taking(const struct image *image, const char *name, const char *argument);

#endif
