/* The families of servers that innoscope knows, and how to tell them apart. */
#ifndef TARGET_DISCOVER_FAMILIES_H
#define TARGET_DISCOVER_FAMILIES_H

#include "target/discover/family.h"

/* Never NULL: an unknown flavor gets the first of the table. */
const struct family *family_of(enum flavor flavor);
/* Whether an executable with the file name @program is a server's. */
bool family_names_server(const char *program);
/* The flavor of @image, whose file name is @program; FLAVOR_UNKNOWN if it is no server. */
enum flavor family_identify(const struct image *image, const char *program);
/* The kind of a tablespace that its id alone gives away, or SPACE_TABLE. */
enum space_kind family_space_kind(enum flavor flavor, u32 space);

#endif
