/* Who refers to what in an executable that has no names. */
#ifndef TARGET_ARCH_XREF_H
#define TARGET_ARCH_XREF_H

#include "target/arch/ops.h"

struct functions {
	struct function *items;
	size_t count;
};

/* Adds the function at @span, decoded, unless it is there. Returns it until the next is added. */
struct function *xref_add(struct functions *functions, const struct image *image, struct span span);
/* Adds those whose bytes may name an address in @range, as data or as the target of a call. */
void xref_add_users(struct functions *functions, const struct image *image, struct span range);
void xref_free(struct functions *functions);

/* Whether it calls, or jumps to, @target. */
bool xref_calls(const struct function *function, u64 target);
/* Whether any other function does. Those that are @known are tried first, which saves a search. */
bool xref_is_called(const struct functions *known, const struct image *image, u64 target);
/* The address whose value the function stores, unchanged, at @address; or 0. */
u64 xref_copied_from(const struct image *image, const struct function *function, u64 address);

#endif
