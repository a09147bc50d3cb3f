/* InnoDB's own rules, as docs/model.md lists them, for each family. */
#include "model/policy.h"

/* The cleaners leave a list at least this long. */
#define CLEANED_MIN_LEN 256
#define CLEANER_MS	1000
/* After a longer silence, a thread's last access says nothing of when its read began. */
#define READ_MS_MAX 50

static bool innodb_write(struct list *list, u64 page)
{
	struct list_node *node = &list->nodes[list_find(list, page)];
	bool dirty = node->mark & MARK_DIRTY;

	node->mark &= ~MARK_DIRTY;
	return dirty;
}

/* On a rotating disk, the dirty pages next to it are written with it. */
static void innodb_write_run(const struct pool *pool, struct list *list, u64 page)
{
	innodb_write(list, page);
	if (!pool->config.flush_neighbors)
		return;
	for (u64 next = page + 1; next % pool->area && innodb_write(list, next);)
		next++;
	while (page % pool->area && innodb_write(list, page - 1))
		page--;
}

static void innodb_clean(struct pool *pool, struct pool_part *part, u32 min_len)
{
	struct list *list = &part->list;

	for (u32 node = list_tail(list), previous;
	     node && policy_free(part) < pool->config.lru_scan_depth && list->len > min_len;
	     node = previous) {
		previous = list->nodes[node].previous;
		/* MariaDB writes a dirty page out, and evicts it on its next pass. */
		if (list->nodes[node].mark & MARK_DIRTY)
			innodb_write_run(pool, list, list->nodes[node].page);
		else
			policy_drop(pool, part, node);
	}
}

static inline struct pool_thread *innodb_slot(struct pool *pool, u32 tid)
{
	return &pool->threads[tid % POOL_THREADS];
}

static inline struct pool_thread *innodb_thread(struct pool *pool, const struct access *access)
{
	struct pool_thread *thread = innodb_slot(pool, access->tid);

	if (thread->tid != access->tid)
		*thread =
			(struct pool_thread){ access->tid, access->ms, pool->counts.pages_read, 0 };
	return thread;
}

static inline u32 innodb_insert(struct pool *pool, struct pool_part *part, u64 page, bool old)
{
	/* MariaDB's cleaner wakes at half the depth, and frees up to all of it in one batch. */
	if (pool->config.flavor == FLAVOR_MARIADB &&
	    policy_free(part) <= pool->config.lru_scan_depth / 2 &&
	    part->list.len > CLEANED_MIN_LEN)
		innodb_clean(pool, part, MIN(CLEANED_MIN_LEN, part->capacity / 20));
	return policy_insert(pool, part, page, old);
}

/* MySQL's cleaner comes round once a second, and only while the server is written to. */
static void innodb_clean_by_clock(struct pool *pool, const struct access *access)
{
	pool->written |= access->flags & (ACCESS_F_WRITER | ACCESS_F_CREATE);
	if (access->ms - pool->cleaned_ms < CLEANER_MS)
		return;
	for (u32 i = 0; pool->written && i < pool->config.instances; i++)
		innodb_clean(pool, &pool->parts[i], CLEANED_MIN_LEN);
	pool->cleaned_ms = access->ms - (access->ms - pool->cleaned_ms) % CLEANER_MS;
	pool->written = false;
}

static void innodb_read_area(struct pool *pool, u64 first, u32 space_pages)
{
	for (u64 page = first; page < first + pool->area && PAGE_NUMBER(page) < space_pages;
	     page++) {
		struct pool_part *part = policy_part(pool, page);

		if (!list_find(&part->list, page)) {
			innodb_insert(pool, part, page, true);
			pool->counts.pages_read++;
			pool->counts.read_ahead++;
		}
	}
}

static inline bool innodb_is_recent(const struct pool_part *part, const struct list_node *page)
{
	return (part->clock & LRU_CLOCK_MASK) < (page->stamp & LRU_CLOCK_MASK) + part->window;
}

/* Whether the area's pages were first used in order, rising or falling, with few exceptions. */
static bool innodb_area_was_scanned(const struct pool *pool, u64 first, bool rising)
{
	const struct list *list = &policy_part(pool, first)->list;
	u32 allowed = MIN(64 - pool->config.read_ahead_threshold, pool->area), faults = 0,
	    before = 0;

	for (u64 page = first; page < first + pool->area; page++) {
		u32 node = list_find(list, page),
		    mark = node ? list->nodes[node].mark & ~MARK_DIRTY : 0;
		s32 later = (s32)(mark - before);

		faults += !mark || (before && (rising ? later < 0 : later > 0));
		if (mark)
			before = mark;
	}
	return faults + (pool->config.flavor == FLAVOR_MARIADB) <= allowed;
}

static void innodb_linear_ahead(struct pool *pool, const struct access *access)
{
	u64 first = access->page & ~(u64)(pool->area - 1);
	bool rising = access->page != first;

	if (!pool->config.read_ahead_threshold || access->flags & ACCESS_F_NO_AHEAD ||
	    PAGE_NUMBER(first) + pool->area > access->space_pages ||
	    !innodb_area_was_scanned(pool, first, rising))
		return;
	if (pool->config.flavor == FLAVOR_MYSQL) {
		innodb_thread(pool, access)->border = access->page;
	} else if (rising) {
		innodb_read_area(pool, first + pool->area, access->space_pages);
		pool->ahead_tid = access->tid;
	}
}

/*
 * MySQL reads the area that the page's sibling link leads into. No access shows a link, but the
 * scan's next step to a border page does. A hit elsewhere may be a descent on the way there.
 */
static void innodb_follow_link(struct pool *pool, const struct access *access)
{
	/* It claims no slot, or any thread that shares a scan's would undo its read-ahead. */
	struct pool_thread *thread = innodb_slot(pool, access->tid);
	u64 from = thread->tid == access->tid ? thread->border : 0;
	u32 offset = access->page & (pool->area - 1);
	bool border = !offset || offset == pool->area - 1;

	if (!from || PAGE_SPACE(from) != PAGE_SPACE(access->page) || from == access->page ||
	    access->flags & ACCESS_F_CREATE ||
	    (!border && list_find(&policy_part(pool, access->page)->list, access->page)))
		return;
	thread->border = 0;
	if (border && PAGE_NUMBER(access->page) - offset + pool->area <= access->space_pages)
		innodb_read_area(pool, access->page - offset, access->space_pages);
}

static void innodb_random_ahead(struct pool *pool, const struct access *access)
{
	const struct pool_part *part = policy_part(pool, access->page);
	u64 first = access->page & ~(u64)(pool->area - 1);
	u32 recent = 0;

	for (u64 page = first; page < first + pool->area; page++) {
		u32 node = list_find(&part->list, page);

		recent += node && part->list.nodes[node].mark &&
			  innodb_is_recent(part, &part->list.nodes[node]);
	}
	if (recent >= 5 + pool->area / 8)
		innodb_read_area(pool, first, access->space_pages);
}

/*
 * MariaDB's accesses are seen once the page is there, but it entered the list when the thread
 * asked for it, just after its last access. If it was then the first old page, whatever others
 * read in the meantime slid the boundary past it.
 */
static void innodb_slide_past(struct pool *pool, struct list *list, u32 node,
			      const struct access *access)
{
	const struct pool_thread *thread = innodb_thread(pool, access);

	if (node != list->old || list->old_len < 2 || access->ms - thread->ms > READ_MS_MAX ||
	    (!pool->ahead_tid && pool->counts.pages_read < thread->pages_read + 2))
		return;
	list->nodes[node].stamp &= ~LRU_PAGE_OLD;
	list->old = list->nodes[node].next;
	list->old_len--;
}

static inline u32 innodb_miss(struct pool *pool, struct pool_part *part,
			      const struct access *access)
{
	u32 node = innodb_insert(pool, part, access->page, !(access->flags & ACCESS_F_CREATE));

	if (pool->config.flavor == FLAVOR_MARIADB)
		innodb_slide_past(pool, &part->list, node, access);
	policy_count_read(pool, access);
	if (!pool->config.random_read_ahead || access->flags & (ACCESS_F_CREATE | ACCESS_F_NO_MOVE))
		return node;
	innodb_random_ahead(pool, access);
	return list_find(&part->list, access->page);
}

static inline bool innodb_moves(const struct pool *pool, const struct pool_part *part,
				const struct list_node *page, u32 now)
{
	if (!part->clock)
		return false;
	if (page->stamp & LRU_PAGE_OLD && pool->config.old_blocks_time_ms)
		return policy_age_ms(page, now) >= pool->config.old_blocks_time_ms;
	return !innodb_is_recent(part, page);
}

static inline __attribute__((always_inline)) void innodb_serve(struct pool *pool,
							       const struct access *access)
{
	struct pool_part *part = policy_part(pool, access->page);
	u32 now = policy_mark(access->ms), node;
	struct list_node *page;
	bool first;

	if (pool->config.flavor == FLAVOR_MYSQL) {
		innodb_clean_by_clock(pool, access);
		innodb_follow_link(pool, access);
	}
	node = list_find(&part->list, access->page);
	if (!node && !(access->flags & ACCESS_F_IF_THERE))
		node = innodb_miss(pool, part, access);
	if (!node)
		return;
	page = &part->list.nodes[node];
	first = !page->mark;
	if (first)
		page->mark = now;
	if (pool->config.flavor == FLAVOR_MARIADB &&
	    access->flags & (ACCESS_F_WRITER | ACCESS_F_CREATE))
		page->mark |= MARK_DIRTY;
	if (access->flags & ACCESS_F_CREATE)
		return;
	if (!(access->flags & ACCESS_F_NO_MOVE) && innodb_moves(pool, part, page, now))
		policy_move(pool, part, node);
	/* Only an area's first and last page set it off. */
	if (first && pool->config.flavor && ((access->page + 1) & (pool->area - 1)) <= 1)
		innodb_linear_ahead(pool, access);
}

static inline void innodb_serve_noting(struct pool *pool, const struct access *access)
{
	struct pool_thread *thread = innodb_thread(pool, access);

	if (pool->ahead_tid == access->tid ||
	    access->ms - innodb_slot(pool, pool->ahead_tid)->ms > READ_MS_MAX)
		pool->ahead_tid = 0;
	innodb_serve(pool, access);
	thread->ms = access->ms;
	thread->pages_read = pool->counts.pages_read;
}

static __attribute__((flatten)) void innodb_run(struct pool *pool, const struct access *accesses,
						size_t count)
{
	if (pool->config.flavor == FLAVOR_MARIADB)
		policy_run(pool, accesses, count, innodb_serve_noting);
	else
		policy_run(pool, accesses, count, innodb_serve);
}

static struct midpoint innodb_midpoint(u32 old_pct)
{
	return MIDPOINT_INNODB(old_pct);
}

const struct policy_ops innodb_policy = {
	.midpoint = innodb_midpoint,
	.run = innodb_run,
	.as_server = true,
};
