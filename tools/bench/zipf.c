/*
 * zipf write FILE       writes 20 million requests over 8 million ids, as an oracleGeneral trace
 * zipf lru FILE PAGES   the yardstick: plain LRU as one would first write it, on a chained hash
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "capture/trace.h"

#define REQUESTS 20000000
#define IDS	 8000000
#define EXPONENT 0.9

struct page {
	u64 id;
	UT_hash_handle hh;
};

static int write_trace(FILE *out)
{
	for (u32 i = 0; i < REQUESTS; i++) {
		double rank = pow(1 + drand48() * (pow(IDS, 1 - EXPONENT) - 1), 1 / (1 - EXPONENT));
		struct trace_record record = { i / 10000, (u64)rank * 2654435761U % IDS, 16384,
					       -1 };

		fwrite(&record, sizeof(record), 1, out);
	}
	return fclose(out);
}

/* NOLINTBEGIN(clang-analyzer-*): it loses its way in uthash's macros */
static int run_lru(FILE *in, u32 pages)
{
	struct page *list = NULL, *page;
	struct trace_record record;
	u64 misses = 0;

	while (fread_unlocked(&record, sizeof(record), 1, in)) {
		u64 id = record.id;

		HASH_FIND(hh, list, &id, sizeof(id), page);
		misses += !page;
		if (!page && HASH_COUNT(list) == pages)
			page = list;
		if (page)
			HASH_DEL(list, page);
		else
			page = malloc(sizeof(*page));
		page->id = id;
		HASH_ADD(hh, list, id, sizeof(id), page);
	}
	printf("%llu\n", misses);
	return 0;
}
/* NOLINTEND(clang-analyzer-*) */

int main(int argc, char **argv)
{
	FILE *file = argc < 3 ? NULL : fopen(argv[2], strcmp(argv[1], "write") ? "r" : "w");

	if (!file)
		return 2;
	return argc > 3 ? run_lru(file, strtoul(argv[3], NULL, 10)) : write_trace(file);
}
