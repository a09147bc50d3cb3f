/*
 * A list of pages with a midpoint, and an index into it: 24 bytes a node, and 22 for the
 * index. The operations are inline, since the speed of the model is the speed of these.
 */
#ifndef MODEL_LIST_H
#define MODEL_LIST_H

#include "event/stream.h"
#include "util/base.h"

struct list_node {
	u64 page;
	u32 previous, next;
	u32 stamp; /* LRU_PAGE_OLD is the list's; the rest is its user's */
	u32 mark;  /* its user's */
};

/* With the hash beside the node, probing and deleting touch no node that does not match. */
struct list_slot {
	u32 hash;
	u32 node; /* 0 if empty */
};

/* InnoDB's BUF_LRU_OLD_RATIO_DIV, so that the target rounds as the server's does. */
#define MIDPOINT_WHOLE 1024

/* How the old region is kept. Lengths are in pages. */
struct midpoint {
	u32 ratio;     /* of MIDPOINT_WHOLE */
	u32 tolerance; /* how far it may stray from its target */
	u32 min_len;   /* a shorter list has none */
	u32 min_young;
	bool behind; /* a page enters behind the first old page, not before it */
};

/* BUF_LRU_OLD_TOLERANCE, BUF_LRU_OLD_MIN_LEN, and the tolerance plus BUF_LRU_NON_OLD_MIN_LEN. */
#define MIDPOINT_INNODB(pct) ((struct midpoint){ (pct)*MIDPOINT_WHOLE / 100, 20, 512, 25, true })
#define MIDPOINT_NONE	     ((struct midpoint){ .min_len = UNKNOWN32 })

/* Node 0 is the anchor: its next is the head, and its previous the tail. */
struct list {
	struct list_node *nodes;
	struct list_slot *slots;
	u32 slot_count;
	u32 room;     /* nodes allocated */
	u32 used;     /* nodes ever handed out */
	u32 spare;    /* the first that is free again */
	u32 expected; /* it grows no further than this until it must */
	u32 len;
	u32 old, old_len;
	struct midpoint midpoint;
};

/* An empty list that expects to hold up to @expected pages. */
void list_init(struct list *list, u32 expected, struct midpoint midpoint);
void list_free(struct list *list);
/* Makes room for more nodes, which may move in memory but keep their numbers. */
void list_grow(struct list *list);
/* Sets the boundary afresh, with @old_len old pages if the list is long enough for any. */
void list_set_old(struct list *list, u32 old_len);
/* The memory that its nodes and index take. */
size_t list_bytes(const struct list *list);

static inline u32 list_hash(u64 page)
{
	return (page ^ page >> 29) * 0x9e3779b97f4a7c15ULL >> 32;
}

static inline u32 list_home(const struct list *list, u32 hash)
{
	return (u64)hash * list->slot_count >> 32;
}

static inline u32 list_after(const struct list *list, u32 slot)
{
	return slot + 1 == list->slot_count ? 0 : slot + 1;
}

static inline u32 list_tail(const struct list *list)
{
	return list->nodes[0].previous;
}

/* The page's node, or 0. */
static inline u32 list_find(const struct list *list, u64 page)
{
	u32 hash = list_hash(page);

	for (u32 at = list_home(list, hash);; at = list_after(list, at)) {
		struct list_slot slot = list->slots[at];

		if (!slot.node || (slot.hash == hash && list->nodes[slot.node].page == page))
			return slot.node;
	}
}

static inline void list_index(struct list *list, struct list_slot slot)
{
	u32 at = list_home(list, slot.hash);

	while (list->slots[at].node)
		at = list_after(list, at);
	list->slots[at] = slot;
}

/* Pulls later entries back into the gap, so that no tombstones build up. */
static inline void list_unindex(struct list *list, u32 node)
{
	u32 gap = list_home(list, list_hash(list->nodes[node].page));

	while (list->slots[gap].node != node)
		gap = list_after(list, gap);
	for (u32 at = list_after(list, gap); list->slots[at].node; at = list_after(list, at)) {
		if (at - list_home(list, list->slots[at].hash) >= at - gap) {
			list->slots[gap] = list->slots[at];
			gap = at;
		}
	}
	list->slots[gap].node = 0;
}

/* A node for a page that has none, not yet linked. Other nodes may move in memory. */
static inline u32 list_new(struct list *list, u64 page)
{
	u32 node = list->spare;

	if (node) {
		list->spare = list->nodes[node].next;
	} else {
		if (list->used == list->room)
			list_grow(list);
		node = ++list->used;
	}
	list->nodes[node] = (struct list_node){ .page = page };
	list_index(list, (struct list_slot){ list_hash(page), node });
	return node;
}

/* These two know nothing of the midpoint. */
static inline void list_link(struct list *list, u32 node, u32 previous)
{
	struct list_node *nodes = list->nodes;
	u32 next = nodes[previous].next;

	nodes[node].previous = previous;
	nodes[node].next = next;
	nodes[next].previous = node;
	nodes[previous].next = node;
	list->len++;
}

static inline void list_unlink(struct list *list, u32 node)
{
	struct list_node *nodes = list->nodes;

	nodes[nodes[node].previous].next = nodes[node].next;
	nodes[nodes[node].next].previous = nodes[node].previous;
	list->len--;
}

/* Moves the boundary until the old region is within the tolerance. There must be one. */
static inline void list_adjust(struct list *list)
{
	const struct midpoint *rule = &list->midpoint;
	u32 target =
		MIN((u64)list->len * rule->ratio / MIDPOINT_WHOLE, list->len - rule->min_young);
	struct list_node *nodes = list->nodes;

	target = MAX(target, rule->tolerance + 1);
	for (; list->old_len + rule->tolerance < target; list->old_len++) {
		list->old = nodes[list->old].previous;
		nodes[list->old].stamp |= LRU_PAGE_OLD;
		__builtin_prefetch(&nodes[nodes[list->old].previous]);
	}
	for (; list->old_len > target + rule->tolerance; list->old_len--) {
		nodes[list->old].stamp &= ~LRU_PAGE_OLD;
		list->old = nodes[list->old].next;
	}
}

/* Links the node in at the head or, with @old and an old region, at the midpoint. */
static inline void list_add(struct list *list, u32 node, bool old)
{
	if (old && list->old) {
		list_link(list, node,
			  list->midpoint.behind ? list->old : list->nodes[list->old].previous);
		list->nodes[node].stamp |= LRU_PAGE_OLD;
		list->old_len++;
		if (!list->midpoint.behind)
			list->old = node;
	} else {
		list_link(list, node, 0);
		list->nodes[node].stamp &= ~LRU_PAGE_OLD;
	}
	if (list->old)
		list_adjust(list);
	else if (list->len >= list->midpoint.min_len)
		list_set_old(list, list->len - 1);
}

/* Takes the node out of the order, but not out of the index. */
static inline void list_take(struct list *list, u32 node)
{
	struct list_node *nodes = list->nodes;

	if (node == list->old) {
		list->old = nodes[node].previous;
		nodes[list->old].stamp |= LRU_PAGE_OLD;
		list->old_len++;
	}
	list_unlink(list, node);
	if (!list->old)
		return;
	list->old_len -= nodes[node].stamp >> 31;
	if (list->len < list->midpoint.min_len)
		list_set_old(list, 0);
	else
		list_adjust(list);
}

/* Takes the node out of both, for list_new to use again. */
static inline void list_remove(struct list *list, u32 node)
{
	list_take(list, node);
	list_unindex(list, node);
	list->nodes[node].next = list->spare;
	list->spare = node;
}

#endif
