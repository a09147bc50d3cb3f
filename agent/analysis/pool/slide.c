/* Looks for a fall of the hit rate that is too slow for a drop, at each scale from hours to weeks.
 */
#include <stdlib.h>
#include <string.h>

#include "analysis/pool/slide.h"
#include "util/mem.h"

/* As for a drop: misses double, and show in the ratio or add a third of a cloud volume's reads. */
#define MISS_FACTOR  2
#define LOAD_READS_S 1000
/* A part says nothing unless a third of it was seen, with a request a second. */
#define SEEN_SHARE 3
/*
 * Shares of the whole rise. A part may fall back by the first. A step lies within two parts, which
 * an even slide gives two fifths; and a day that came as far before is a cycle.
 */
#define SETBACK	  0.1
#define STEP	  0.75
#define CYCLE	  0.75
#define RECOVERED 0.5
/* Until a day has been seen, only a slide under a load this even is told from the day's course. */
#define LOAD_FACTOR 1.5
/* A longer slide is taken for a shorter one only if it explains this much more. */
#define DEEPER 1.1

/* Of a part, in slots. Whole days cancel the daily cycle. */
static const long widths[] = {
	1, 2, 3, 4, 6, 8, 12, 16, 24, SLIDE_DAY, 2 * SLIDE_DAY, 3 * SLIDE_DAY, 5 * SLIDE_DAY
};

void slide_interval(struct slide_history *history, const struct interval *interval,
		    const struct blame *blame, u64 wall_us)
{
	u64 now = wall_us / SLIDE_SLOT_US + 1;
	struct slide_sum *slot = &history->slots[now % SLIDE_SLOTS];

	if (now < history->last ||
	    known_sum(interval->requests, interval->observed.pages_read) == UNKNOWN64)
		return;
	if (now > history->last) {
		for (u64 i = 0; i < MIN(now - history->last, SLIDE_SLOTS); i++)
			history->slots[(now - i) % SLIDE_SLOTS] = (struct slide_sum){ 0 };
		history->first = history->last
					 ? MAX(history->first + SLIDE_SLOTS, now + 1) - SLIDE_SLOTS
					 : now;
		history->last = now;
		history->closed = history->open;
		history->open = (struct pressure){ 0 };
	}
	slot->us += interval->end_us - interval->start_us;
	slot->reads += interval->observed.pages_read;
	slot->requests += interval->requests;
	pressure_add(&history->open, interval, blame);
}

/* @totals has the sum of all slots before each. Empty if too little of it was seen. */
static struct slide_sum part_before(const struct slide_sum *totals, long end, long width)
{
	const struct slide_sum *from = &totals[MAX(end - width, 0)], *to = &totals[MAX(end, 0)];
	struct slide_sum sum = { to->us - from->us, to->reads - from->reads,
				 to->requests - from->requests };

	if (sum.us < width * SLIDE_SLOT_US / SEEN_SHARE || sum.requests < sum.us / USEC_PER_SEC ||
	    sum.reads > sum.requests)
		return (struct slide_sum){ 0 };
	return sum;
}

/* Negative if unknown. */
static double part_miss(struct slide_sum part)
{
	return part.requests ? (double)part.reads / (double)part.requests : -1;
}

static double part_load(struct slide_sum part)
{
	return (double)part.requests * 1e6 / (double)part.us;
}

/* By how much the miss ratio rose over the parts, if that is a slide; or 0. */
static double parts_rise(const struct slide_sum *parts)
{
	double miss[SLIDE_PARTS], rise;

	for (int i = 0; i < SLIDE_PARTS; i++) {
		miss[i] = part_miss(parts[i]);
		if (miss[i] < 0)
			return 0;
	}
	rise = miss[SLIDE_PARTS - 1] - miss[0];
	if (rise < (MISS_FACTOR - 1) * miss[0] ||
	    (rise < DROP_MISS_STEP && rise * part_load(parts[SLIDE_PARTS - 1]) < LOAD_READS_S))
		return 0;
	for (int i = 1; i < SLIDE_PARTS; i++) {
		if (miss[i] < miss[i - 1] - SETBACK * rise ||
		    miss[i] - miss[MAX(i - 2, 0)] > STEP * rise)
			return 0;
	}
	return rise;
}

/* Whether the day or the week before came as far, or may have. Notes if the day was seen. */
static bool slide_is_cycle(struct slide *slide, const struct slide_sum *totals, long end,
			   long width, double rise)
{
	double far = part_miss(slide->parts[0]) + CYCLE * rise;
	double day = part_miss(part_before(totals, end - SLIDE_DAY, width));
	double load = part_load(slide->parts[SLIDE_PARTS - 1]) / part_load(slide->parts[0]);

	slide->day_before_seen = day >= 0;
	if (part_miss(part_before(totals, end - 7 * SLIDE_DAY, width)) >= far)
		return true;
	if (day < 0)
		return load > LOAD_FACTOR || load < 1 / LOAD_FACTOR;
	/* A slide of several days was nearly as far the day before, and is longer than any cycle.
	 */
	return width < SLIDE_DAY && day >= far;
}

/* A slide seldom fills its parts exactly: moves the first back while that was better still. */
static long slide_trace_back(struct slide *slide, const struct slide_sum *totals, long end,
			     long width, double rise)
{
	for (;; end--) {
		struct slide_sum earlier = part_before(totals, end - 1, width);
		double better = (part_miss(slide->parts[0]) - part_miss(earlier)) * (double)width;

		if (!earlier.us || better < SETBACK * rise / SLIDE_PARTS || better > STEP * rise)
			return MAX(end - width, 0);
		slide->parts[0] = earlier;
	}
}

bool slide_find(const struct slide_history *history, struct slide *slide)
{
	long count = (long)(history->last - history->first) + 1;
	struct slide_sum *totals = mem_zalloc((count + 1) * sizeof(*totals));
	double deepest = 0;

	for (long i = 0; i < count; i++) {
		const struct slide_sum *slot = &history->slots[(history->first + i) % SLIDE_SLOTS];

		totals[i + 1] =
			(struct slide_sum){ totals[i].us + slot->us, totals[i].reads + slot->reads,
					    totals[i].requests + slot->requests };
	}
	for (size_t w = 0; w < ARRAY_SIZE(widths); w++) {
		double best_since = 1;

		for (long width = widths[w], end = count; end >= SLIDE_PARTS * width; end--) {
			struct slide found = { 0 };
			double rise, miss = part_miss(part_before(totals, end, width));

			best_since = miss < 0 ? best_since : MIN(best_since, miss);
			for (int i = 0; i < SLIDE_PARTS; i++)
				found.parts[i] = part_before(
					totals, end - (SLIDE_PARTS - 1 - i) * width, width);
			rise = parts_rise(found.parts);
			if (rise <= DEEPER * deepest ||
			    best_since < part_miss(found.parts[0]) + RECOVERED * rise ||
			    slide_is_cycle(&found, totals, end, width, rise))
				continue;
			found.end_wall_us = (history->first - 1 + end) * SLIDE_SLOT_US;
			found.start_wall_us =
				(history->first - 1 +
				 slide_trace_back(&found, totals, end - (SLIDE_PARTS - 1) * width,
						  width, rise)) *
				SLIDE_SLOT_US;
			*slide = found;
			deepest = rise;
		}
	}
	free(totals);
	return deepest > 0;
}
