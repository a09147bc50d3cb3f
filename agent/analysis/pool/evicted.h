/* Pages that have left the pool, as far back as a table of fixed size remembers. */
#ifndef ANALYSIS_POOL_EVICTED_H
#define ANALYSIS_POOL_EVICTED_H

#include "util/base.h"

struct evicted_page {
	u64 page;
	u32 when;   /* in pages that had left before it; never 0 */
	u32 pusher; /* the id of the job that pushed it out, or 0 */
};

struct evicted {
	struct evicted_page *table;
	u8 *tags; /* a byte of each entry's hash, or 0: most reads need look no further */
	u32 size;
	u32 count;
	u32 now;
};

/* Sizes the table for @pages that are followed, one in @one_in. Doing so anew forgets everything.
 */
void evicted_size(struct evicted *evicted, u64 pages, u32 one_in);
void evicted_free(struct evicted *evicted);
void evicted_add(struct evicted *evicted, u64 page, u32 pusher);
/* Takes the page's entry out, if it has one. */
bool evicted_take(struct evicted *evicted, u64 page, struct evicted_page *gone);

#endif
