/*
 * The server's real LRU lists: a snapshot, and then what the server did to them. Of a large pool it
 * has only the pages in the sample's frames, each of which stands for one_in.
 */
#ifndef ANALYSIS_POOL_MIRROR_H
#define ANALYSIS_POOL_MIRROR_H

#include "analysis/names.h"
#include "model/list.h"

/* A node's mark is the id of the job that brought it in. Its stamp has: */
#define MIRROR_SERIAL	((1U << 28) - 1) /* the low bits of that statement's serial */
#define MIRROR_AHEAD	(1U << 30)
#define MIRROR_PROMOTED (1U << 29)
#define MIRROR_STALE	(1U << 28) /* a snapshot is under way and has not come to it */

struct mirror {
	struct list lists[POOL_INSTANCES_MAX];
	u32 instances;
	u32 capacity; /* of each */
	u32 old_blocks_pct;
	u32 one_in, sample_frames;
	/* While a snapshot comes in: its instance plus one, the pages that it promised, and so far.
	 */
	u32 loading, promised, loaded, loaded_old;
	u64 loaded_instances; /* a bit for each that has had most of a snapshot */
	u32 short_snapshots;
	u64 changes;
	/* Told of each page as it leaves, whether that was seen or only follows from a snapshot. */
	void (*left)(void *ctx, const struct list_node *node, bool unused);
	void *ctx;
};

/* Takes every event but those of single pages. */
void mirror_put(struct mirror *mirror, const struct ev_header *ev);
void mirror_clear(struct mirror *mirror);
/* Whether it has had the pool's pages from a snapshot. If not, a page may leave it unnoticed. */
bool mirror_is_known(const struct mirror *mirror);
/* Whether it follows the page of this read, creation or EV_PAGE_FOUND. */
bool mirror_follows(const struct mirror *mirror, const struct ev_header *ev);
bool mirror_has(const struct mirror *mirror, u64 page);
/* Half the width of the 95% interval of @pages, which were scaled up from its sample. */
u64 mirror_error(u32 one_in, u64 pages);

/* A page that the mirror still has must have left unseen, and is told of first. */
void mirror_insert(struct mirror *mirror, u64 page, bool old, u32 job, u32 stamp);
/* Returns the node as it was before it moved; a zeroed one if it is not followed. */
struct list_node mirror_move(struct mirror *mirror, u64 page);
void mirror_evict(struct mirror *mirror, u64 page, bool unused);

#endif
