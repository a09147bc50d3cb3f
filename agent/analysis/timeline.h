/* What the pool did, a second at a time and in all, from events and from the server's counters. */
#ifndef ANALYSIS_TIMELINE_H
#define ANALYSIS_TIMELINE_H

#include "model/pool.h"
#include "event/event.h"

#define INTERVAL_US USEC_PER_SEC

/* Any count may be unknown. */
struct interval {
	u64 start_us, end_us;
	u64 requests;
	struct pool_counts observed;
	struct pool_counts model;
	u64 lru_len, lru_len_before, free_len;
	u32 cover;	      /* the bits that held throughout it */
	u32 blocked;	      /* connections, at its end */
	bool lossy;	      /* events were lost, or probes shed that nothing stood in for */
	bool setting_changed; /* or the server restarted */
};

struct timeline {
	struct interval open;
	u64 counters[CTR_COUNT]; /* as last sampled */
	bool sampled;
	bool gap;
	u32 cover;
	u32 whole, whole_in_all; /* the cover bits that held throughout the interval, and all of
				    them */
	u64 counted[CTR_COUNT], counted_in_all[CTR_COUNT];
	struct pool_counts seen, seen_in_all;
};

void timeline_init(struct timeline *timeline);
void timeline_put(struct timeline *timeline, const struct ev_header *ev);
/* Counts a page event into @counts. */
void timeline_count(struct pool_counts *counts, const struct ev_header *ev);
/* Ends the open interval at @now_us and starts the next. */
struct interval timeline_close(struct timeline *timeline, u64 now_us);
void timeline_forget_totals(struct timeline *timeline);
/* Each is whole: from events if none can be missing, else from a counter, else unknown. */
struct pool_counts timeline_totals(const struct timeline *timeline);

/* As SHOW ENGINE INNODB STATUS has it; negative where the requests are zero, late or unknown. */
double hit_rate(u64 pages_read, u64 requests);
/* Unknown if either is. */
u64 known_sum(u64 a, u64 b);
void counts_add(struct pool_counts *sum, const struct pool_counts *more);

extern const struct pool_counts counts_unknown;

#endif
