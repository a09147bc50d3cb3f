/* Pages that have left the pool, as far back as a table of fixed size remembers. */
#ifndef ANALYSIS_POOL_EVICTED_H
#define ANALYSIS_POOL_EVICTED_H

#include "util/base.h"

struct ghost {
	u64 page;
	u32 when;  /* in pages that had left before it; never 0 */
	u32 blame; /* the serial of the statement that pushed it out, or 0 */
};

struct ghosts {
	struct ghost *table;
	u32 size;
	u32 count;
	u32 now;
};

/* Sizes the table for a pool of @pages. Doing so anew forgets everything. */
void ghosts_size(struct ghosts *ghosts, u64 pages);
void ghosts_free(struct ghosts *ghosts);
void ghosts_add(struct ghosts *ghosts, u64 page, u32 blame);
/* Takes the page's ghost out, if it has one. */
bool ghosts_take(struct ghosts *ghosts, u64 page, struct ghost *ghost);

#endif
