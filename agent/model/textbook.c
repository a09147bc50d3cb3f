/* The midpoint as MySQL's manual tells it, without the shortcuts that the server takes. */
#include "model/policy.h"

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

__attribute__((flatten)) void textbook_run(struct pool *pool, const struct access *accesses,
					   size_t count)
{
	policy_run(pool, accesses, count, textbook_serve);
}
