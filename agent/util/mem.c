/* Allocates, and ends the program if it cannot, so that callers need no failure path. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "util/log.h"
#include "util/mem.h"

static void *mem_check(void *block)
{
	if (!block) {
		log_info("out of memory");
		exit(1);
	}
	return block;
}

void *mem_zalloc(size_t size)
{
	return mem_check(calloc(1, size ? size : 1));
}

char *mem_strdup(const char *text)
{
	return mem_check(strdup(text));
}

char *mem_printf(const char *fmt, ...)
{
	va_list args;
	char *text;

	va_start(args, fmt);
	if (vasprintf(&text, fmt, args) < 0)
		text = NULL;
	va_end(args);
	return mem_check(text);
}

void *mem_remap(void *block, size_t old_size, size_t size)
{
	block = block ? mremap(block, old_size, size, MREMAP_MAYMOVE)
		      : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
			     0);
	/* Such tables are read at random, so misses of the TLB are much of their cost. */
	madvise(block, size, MADV_HUGEPAGE);
	return mem_check(block == MAP_FAILED ? NULL : block);
}

void mem_unmap(void *block, size_t size)
{
	if (block)
		munmap(block, size);
}

void *mem_grow(void *array, size_t count, size_t item_size)
{
	/* The capacity is the next power of two, so it need not be stored. */
	if (!(count & (count - 1)))
		array = mem_check(reallocarray(array, count ? 2 * count : 1, item_size));
	memset((char *)array + count * item_size, 0, item_size);
	return array;
}
