/* Allocations, which end the program with a message if they fail. */
#ifndef UTIL_MEM_H
#define UTIL_MEM_H

#include "util/base.h"

void *mem_zalloc(size_t size) __attribute__((returns_nonnull));
char *mem_strdup(const char *text) __attribute__((returns_nonnull));
char *mem_printf(const char *fmt, ...) PRINTF_LIKE(1, 2) __attribute__((returns_nonnull));

/* Zeroed pages for a large table, which @block, if not NULL, grows into without a copy. */
void *mem_remap(void *block, size_t old_size, size_t size) __attribute__((returns_nonnull));
void mem_unmap(void *block, size_t size);

/* Returns @array, which holds @count items, with a zeroed item after them. */
void *mem_grow(void *array, size_t count, size_t item_size) __attribute__((returns_nonnull));

/* Appends a zeroed item to an array that only this macro allocates, and yields its address. */
#define mem_push(array, count)                                                                     \
	((array) = mem_grow(array, count, sizeof(__typeof__(*(array)))), &(array)[(count)++])

#endif
