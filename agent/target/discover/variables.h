/*
 * The server's variables, found by name: its tables of status and system variables pair the
 * address of a name with the address of a value, and no stripping removes them.
 */
#ifndef TARGET_DISCOVER_VARIABLES_H
#define TARGET_DISCOVER_VARIABLES_H

#include "target/discover/target.h"

struct variable {
	u64 address; /* in memory; 0 if not found */
	u32 width;   /* in bytes */
};

struct variables {
	const struct target *target;
	struct named_entry *entries;
	size_t count;
};

/* Scans the server's data once, for the look-ups below. */
void variables_load(struct variables *variables, const struct target *target);
void variables_free(struct variables *variables);

/* Each says where the value lies in memory, or 0. Names go without their innodb_ prefix. */
u64 variables_status(const struct variables *variables, const char *name);
struct variable variables_innodb(const struct variables *variables, const char *name);
struct variable variables_global(const struct variables *variables, const char *name);

#endif
