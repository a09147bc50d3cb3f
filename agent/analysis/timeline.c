/* Counts each interval, from events where none can be missing and else from the server's counters.
 */
#include <string.h>

#include "analysis/timeline.h"

const struct pool_counts counts_unknown = { UNKNOWN64, UNKNOWN64, UNKNOWN64,
					    UNKNOWN64, UNKNOWN64, UNKNOWN64 };

double hit_rate(u64 pages_read, u64 requests)
{
	if (requests == UNKNOWN64 || !requests || pages_read > requests)
		return -1;
	return 1 - (double)pages_read / (double)requests;
}

u64 known_sum(u64 a, u64 b)
{
	return a == UNKNOWN64 || b == UNKNOWN64 ? UNKNOWN64 : a + b;
}

void counts_add(struct pool_counts *sum, const struct pool_counts *more)
{
	sum->pages_read = known_sum(sum->pages_read, more->pages_read);
	sum->demand_reads = known_sum(sum->demand_reads, more->demand_reads);
	sum->read_ahead = known_sum(sum->read_ahead, more->read_ahead);
	sum->made_young = known_sum(sum->made_young, more->made_young);
	sum->head_moves = known_sum(sum->head_moves, more->head_moves);
	sum->evictions = known_sum(sum->evictions, more->evictions);
}

void timeline_init(struct timeline *timeline)
{
	*timeline = (struct timeline){ .whole = ~0U, .whole_in_all = ~0U };
	memset(timeline->counters, 0xff, sizeof(timeline->counters));
	timeline->open.lru_len_before = UNKNOWN64;
}

void timeline_count(struct pool_counts *counts, const struct ev_header *ev)
{
	if (event_is_sampled(ev))
		return;
	if (ev->type == EV_PAGE_READ) {
		counts->pages_read++;
		*(ev->flags & READ_F_AHEAD ? &counts->read_ahead : &counts->demand_reads) += 1;
	} else if (ev->type == EV_PAGE_MOVE) {
		counts->head_moves++;
		counts->made_young += ev->flags & MOVE_F_WAS_OLD;
	} else if (ev->type == EV_PAGE_EVICT) {
		counts->evictions++;
	}
}

static void timeline_sample(struct timeline *timeline, const u64 *now)
{
	bool any = false;

	for (int i = 0; i < CTR_COUNT; i++)
		any |= now[i] != UNKNOWN64;
	/* The last look at a server that has exited shows nothing, and takes nothing away. */
	if (!any && timeline->counters[CTR_LRU_LEN] != UNKNOWN64)
		return;
	for (int i = 0; i < CTR_LRU_LEN; i++) {
		u64 before = timeline->sampled ? timeline->counters[i] : now[i];

		/* Shards are raised without a lock, and can fall a little; a reset falls far. */
		if (now[i] == UNKNOWN64 || before == UNKNOWN64 || now[i] < before / 2)
			timeline->counted[i] = UNKNOWN64;
		else
			timeline->counted[i] =
				known_sum(timeline->counted[i], now[i] - MIN(before, now[i]));
	}
	if (!timeline->sampled)
		timeline->open.lru_len_before = now[CTR_LRU_LEN];
	memcpy(timeline->counters, now, sizeof(timeline->counters));
	timeline->sampled = true;
}

void timeline_put(struct timeline *timeline, const struct ev_header *ev)
{
	const struct ev_coverage *coverage = (const void *)ev;

	if (event_is_page(ev)) {
		timeline_count(&timeline->seen, ev);
	} else if (ev->type == EV_COUNTERS) {
		timeline_sample(timeline, ((const struct ev_values *)ev)->value);
	} else if (ev->type == EV_COVERAGE) {
		timeline->cover = coverage->active;
		timeline->whole &= coverage->active;
		/* Probes that are shed leave no gap where the base goes on. */
		timeline->gap =
			coverage->shed && (~coverage->active & (COVER_READS | COVER_SAMPLE));
		timeline->open.lossy |= timeline->gap;
	} else if (ev->type == EV_LOST && !(ev->flags & LOST_F_CUT_SHORT)) {
		timeline->whole = 0;
		timeline->open.lossy = true;
	} else if (ev->type == EV_LOST || ev->type == EV_END) {
		/* What the server does until the next recording is not part of this stream. */
		timeline->sampled = false;
	}
}

static struct pool_counts timeline_choose(u32 whole, const struct pool_counts *seen,
					  const u64 *counted)
{
	struct pool_counts counts = *seen;

	if (!(whole & COVER_READS))
		counts.pages_read = counted[CTR_PAGES_READ];
	if (!(whole & COVER_READS) || !(whole & COVER_READ_KIND)) {
		counts.read_ahead = counted[CTR_READ_AHEAD];
		counts.demand_reads =
			known_sum(counts.pages_read, counts.read_ahead) == UNKNOWN64
				? UNKNOWN64
				: counts.pages_read - MIN(counts.read_ahead, counts.pages_read);
	}
	if (!(whole & COVER_MOVES)) {
		counts.made_young = counted[CTR_MADE_YOUNG];
		counts.head_moves = UNKNOWN64;
	}
	if (!(whole & COVER_EVICTIONS))
		counts.evictions = counted[CTR_EVICTIONS];
	return counts;
}

struct interval timeline_close(struct timeline *timeline, u64 now_us)
{
	struct interval closed = timeline->open;

	if (timeline->counters[CTR_LRU_LEN] == UNKNOWN64)
		memset(timeline->counted, 0xff, sizeof(timeline->counted));
	timeline->whole &= timeline->cover;
	closed.end_us = now_us;
	closed.lossy |= timeline->gap;
	closed.cover = timeline->whole;
	closed.requests = timeline->counted[CTR_REQUESTS];
	closed.observed = timeline_choose(timeline->whole, &timeline->seen, timeline->counted);
	closed.model = counts_unknown;
	closed.lru_len = timeline->counters[CTR_LRU_LEN];
	closed.free_len = timeline->counters[CTR_FREE_LEN];

	counts_add(&timeline->seen_in_all, &timeline->seen);
	for (int i = 0; i < CTR_LRU_LEN; i++)
		timeline->counted_in_all[i] =
			known_sum(timeline->counted_in_all[i], timeline->counted[i]);
	timeline->whole_in_all &= timeline->whole;
	timeline->whole = timeline->cover;
	timeline->seen = (struct pool_counts){ 0 };
	memset(timeline->counted, 0, sizeof(timeline->counted));
	timeline->open = (struct interval){ .start_us = now_us, .lru_len_before = closed.lru_len };
	return closed;
}

void timeline_forget_totals(struct timeline *timeline)
{
	timeline->whole_in_all = ~0U;
	timeline->seen_in_all = (struct pool_counts){ 0 };
	memset(timeline->counted_in_all, 0, sizeof(timeline->counted_in_all));
}

struct pool_counts timeline_totals(const struct timeline *timeline)
{
	return timeline_choose(timeline->whole_in_all, &timeline->seen_in_all,
			       timeline->counted_in_all);
}
