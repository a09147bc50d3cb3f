/* Plain LRU, which shows what a midpoint saves. */
#include "model/policy.h"

static inline void lru_serve(struct pool *pool, const struct access *access)
{
	struct pool_part *part = policy_part(pool, access->page);
	u32 node = list_find(&part->list, access->page);

	if (node) {
		policy_move(pool, part, node);
	} else if (!(access->flags & ACCESS_F_IF_THERE)) {
		policy_insert(pool, part, access->page, false);
		policy_count_read(pool, access);
	}
}

static __attribute__((flatten)) void lru_run(struct pool *pool, const struct access *accesses,
					     size_t count)
{
	policy_run(pool, accesses, count, lru_serve);
}

const struct policy_ops lru_policy = { .run = lru_run };
