/* The hit rate of ordinary times over five weeks, and whether it has been sliding. */
#ifndef ANALYSIS_POOL_SLIDE_H
#define ANALYSIS_POOL_SLIDE_H

#include "analysis/pool/drop.h"

#define SLIDE_SLOT_US (1800 * USEC_PER_SEC)
#define SLIDE_DAY     48L
#define SLIDE_SLOTS   (35 * SLIDE_DAY)
/* A slide is judged in this many parts of equal length. */
#define SLIDE_PARTS 6

struct slide_sum {
	u64 us, reads, requests;
};

struct slide_history {
	struct slide_sum slots[SLIDE_SLOTS]; /* by the wall clock, in a ring */
	u64 first, last;		     /* slots since the epoch; 0 while there is none */
	struct pressure open, closed;	     /* of the last slot, and of the one before it */
};

struct slide {
	u64 start_wall_us, end_wall_us;
	struct slide_sum parts[SLIDE_PARTS];
	bool day_before_seen;
};

/* Takes an interval that is part of no drop, which began at @wall_us. */
void slide_interval(struct slide_history *history, const struct interval *interval,
		    const struct blame *blame, u64 wall_us);
/* Finds the deepest slide that the hit rate has not come back from. */
bool slide_find(const struct slide_history *history, struct slide *slide);

#endif
