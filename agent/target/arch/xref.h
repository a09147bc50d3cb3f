/* Who refers to what in an executable that has no names. */
#ifndef TARGET_ARCH_XREF_H
#define TARGET_ARCH_XREF_H

#include "target/arch/code.h"

/* One use of memory. Where the base register's value is unknown, @at is the displacement. */
struct use {
	u64 insn;
	u64 at;
	u8 size;
	bool absolute;
	bool changes; /* it stores something that was computed */
};

struct call {
	u64 target;
	u64 return_address; /* 0 for a jump */
};

struct function {
	struct span span;
	struct use *uses;
	size_t use_count;
	struct call *calls;
	size_t call_count;
};

struct functions {
	struct function *items;
	size_t count;
};

/* Adds the function at @span, decoded, unless it is there. Returns it until the next is added. */
struct function *xref_add(struct functions *functions, const struct image *image, struct span span);
/* Adds those whose bytes may name an address in @range, as data or as the target of a call. */
void xref_add_users(struct functions *functions, const struct image *image, struct span range);
void xref_free(struct functions *functions);

bool xref_calls(const struct function *function, u64 target);
/* The address whose value the function stores, unchanged, at @address; or 0. */
u64 xref_copied_from(const struct image *image, const struct function *function, u64 address);

#endif
