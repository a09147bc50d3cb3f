/* The server's real LRU lists: a snapshot, and then what the server did to them. */
#ifndef ANALYSIS_POOL_MIRROR_H
#define ANALYSIS_POOL_MIRROR_H

#include "analysis/names.h"
#include "model/list.h"

/* A node's mark is the serial of the statement that brought it in. Its stamp has the index of that
 * statement's shape, and: */
#define MIRROR_AHEAD	(1U << 30)
#define MIRROR_PROMOTED (1U << 29)
#define MIRROR_STALE	(1U << 28) /* a snapshot is under way and has not come to it */

struct mirror {
	struct list lists[POOL_INSTANCES_MAX];
	u32 instances;
	u32 capacity; /* of each */
	u32 old_blocks_pct;
	u32 loading, loaded_old; /* the instance plus one, while its snapshot comes in */
	u64 changes;
	/* Told of each page as it leaves, whether that was seen or only follows from a snapshot. */
	void (*left)(void *ctx, const struct list_node *node, bool unused);
	void *ctx;
};

/* Takes the snapshot's events and EV_SETTINGS. */
void mirror_put(struct mirror *mirror, const struct ev_header *ev);
void mirror_clear(struct mirror *mirror);

/* A page that the mirror still has must have left unseen, and is told of first. */
void mirror_insert(struct mirror *mirror, u64 page, bool old, u32 serial, u32 stamp);
/* Returns the node as it was before it moved. */
struct list_node mirror_move(struct mirror *mirror, u64 page);
void mirror_evict(struct mirror *mirror, u64 page, bool unused);

#endif
