/* Blocks of the pool that are neither free nor in the list: those of row locks and the hash index.
 */
#ifndef ANALYSIS_POOL_TAKEN_H
#define ANALYSIS_POOL_TAKEN_H

#include "analysis/pool/spell.h"
#include "analysis/timeline.h"

struct taken_spell {
	struct spell spell;
	u64 blocks, lru_len, free_len, pool_pages; /* when most were taken */
	u64 evictions, reads;			   /* may be unknown */
	bool hash_index;			   /* was on, or may have been */
	bool hash_index_freed;			   /* they came back as it was switched off */
	bool compressed;
};

struct taken {
	struct taken_spell items[SPELLS_KEPT];
	size_t count;
	bool open, ongoing; /* the last may go on; it held in the last interval */
	bool compressed;    /* a compressed table has had pages in the pool */
	u64 fewest;	    /* blocks that were ever taken; unknown at first */
	u64 hash_index_us;  /* when it was last seen on, or 0 */
};

void taken_interval(struct taken *taken, const struct interval *interval, const u64 *setting);
void taken_break(struct taken *taken);
/* Whether it lasted, and cost the pool pages or came near to failing statements. */
bool taken_matters(const struct taken_spell *spell);

#endif
