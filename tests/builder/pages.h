/* The buffer pool of a built stream. It has no policy: the story says whose pages leave. */
#ifndef TESTS_BUILDER_PAGES_H
#define TESTS_BUILDER_PAGES_H

#include "tests/builder/stream.h"

enum page_move {
	PAGE_STAYS,
	PAGE_MADE_YOUNG,
	PAGE_MOVES_UNCOUNTED, /* to the head, but not from the old region */
};

/* Pages that come into the pool, evenly over a time. */
struct load {
	struct table *table;
	u64 pages, us;
	struct table *evicts; /* once the pool is full; by default, the same table */
	enum page_move then;  /* what each does once it is in */
	bool ahead, created;
	u32 per_statement; /* the statement is run anew after so many; 0 for never */
};

/* After the count of pages comes the time, and then any other fields by name. */
#define LOAD(connection, of, count, ...)                                                           \
	pages_load(connection, &(struct load){ .table = (of), .pages = (count), .us = __VA_ARGS__ })

void pages_load(struct connection *connection, const struct load *load);
/* The last @count pages of @table to have come in go to the head. */
void pages_move(struct connection *connection, const struct table *table, u64 count,
		enum page_move how);
/* The first @count pages of @table to have come in leave. */
void pages_evict(struct stream *stream, struct table *table, u64 count);

/* For stream.c: the tables' names, and a snapshot with the first table at the head. */
void pages_restate(struct stream *stream);

static inline u64 pages_resident(const struct stream *stream)
{
	return stream->counter[CTR_LRU_LEN];
}

static inline u64 pages_old(const struct stream *stream)
{
	return pages_resident(stream) * stream->setting[SET_OLD_BLOCKS_PCT] / 100;
}

#endif
