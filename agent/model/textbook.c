/* The midpoint as MySQL's manual tells it, without the shortcuts that the server takes. */
#include "model/policy.h"

/* The manual reads the default innodb_old_blocks_pct as three eighths. */
#define DEFAULT_OLD_PCT 37
#define DEFAULT_RATIO	(MIDPOINT_WHOLE * 3 / 8)

/* No tolerance, and an old region in the shortest list that list.h can keep one in. */
static struct midpoint textbook_midpoint(u32 old_pct)
{
	u32 ratio = old_pct == DEFAULT_OLD_PCT ? DEFAULT_RATIO : old_pct * MIDPOINT_WHOLE / 100;

	return (struct midpoint){ .ratio = ratio, .min_len = 3, .min_young = 1 };
}

static inline void textbook_serve(struct pool *pool, const struct access *access)
{
	struct pool_part *part = policy_part(pool, access->page);
	u32 node = list_find(&part->list, access->page), now = policy_mark(access->ms);
	struct list_node *page = &part->list.nodes[node];

	if (!node) {
		if (access->flags & ACCESS_F_IF_THERE)
			return;
		node = policy_insert(pool, part, access->page, true);
		part->list.nodes[node].mark = now;
		policy_count_read(pool, access);
		return;
	}
	if (!page->mark)
		page->mark = now;
	if (!(page->stamp & LRU_PAGE_OLD) ||
	    policy_age_ms(page, now) >= pool->config.old_blocks_time_ms)
		policy_move(pool, part, node);
}

static __attribute__((flatten)) void textbook_run(struct pool *pool, const struct access *accesses,
						  size_t count)
{
	policy_run(pool, accesses, count, textbook_serve);
}

const struct policy_ops textbook_policy = { .midpoint = textbook_midpoint, .run = textbook_run };
