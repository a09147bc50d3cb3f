/* Holds what the probes count against the server's own counters, and disowns what disagrees. */
#include <string.h>

#include "source/feed.h"

/* While the server works, the two are read at different moments and reads are in flight. */
#define BUSY_SLACK 2048
/* At rest, one area of read-ahead may still be on its way. */
#define QUIET_SLACK 64
/* A probe on the wrong code is off by far more than one part in this many. */
#define SHARE 10
/* In samples of the counters: a second of disagreement, within a window of a minute. */
#define STRIKES_MAX    10
#define WINDOW_SAMPLES 600

static const struct check {
	enum counter counter;
	u32 cover;
	const char *what;
} checks[] = {
	{ CTR_PAGES_READ, COVER_READS, "page reads" },
	{ CTR_READ_AHEAD, COVER_READ_KIND, "pages of read-ahead" },
	{ CTR_MADE_YOUNG, COVER_MOVES, "old-to-head moves" },
	{ CTR_EVICTIONS, COVER_EVICTIONS, "evictions" },
};

struct check_state {
	u32 samples; /* in this window; 0 starts a new one */
	u64 seen[CTR_COUNT], first[CTR_COUNT], last[CTR_COUNT];
	u32 strikes[CTR_COUNT];
};

static void check_one(struct feed_host *host, struct check_state *state, const struct check *check,
		      u64 now)
{
	enum counter counter = check->counter;
	u64 seen = state->seen[counter], counted = now - state->first[counter];
	u64 slack = (now == state->last[counter] ? QUIET_SLACK : BUSY_SLACK) + counted / SHARE;

	/* A counter that was reset proves nothing until the next window. */
	if (now < state->last[counter])
		state->first[counter] = UNKNOWN64;
	if (now == UNKNOWN64 || state->first[counter] == UNKNOWN64 ||
	    !(host->cover & ~host->disproved & check->cover) ||
	    MAX(seen, counted) - MIN(seen, counted) <= slack) {
		state->strikes[counter] = 0;
	} else if (++state->strikes[counter] == STRIKES_MAX) {
		host->disproved |= check->cover;
		feed_note(
			host,
			"The probes saw %llu %s where the server counted %llu, so they are not trusted: totals come from the server's counter.",
			seen, check->what, counted);
	}
}

static void check_sample(struct feed_host *host, struct check_state *state, const u64 *counters)
{
	if (!(state->samples++ % WINDOW_SAMPLES)) {
		memset(state->seen, 0, sizeof(state->seen));
		memcpy(state->first, counters, sizeof(state->first));
	}
	for (size_t i = 0; i < ARRAY_SIZE(checks); i++)
		check_one(host, state, &checks[i], counters[checks[i].counter]);
	memcpy(state->last, counters, sizeof(state->last));
}

static void check_observe(struct feed_host *host, void *data, const struct ev_header *ev)
{
	struct check_state *state = data;

	if (ev->type == EV_PAGE_READ) {
		state->seen[CTR_PAGES_READ]++;
		state->seen[CTR_READ_AHEAD] += ev->flags & READ_F_AHEAD;
	} else if (ev->type == EV_PAGE_MOVE) {
		state->seen[CTR_MADE_YOUNG] += ev->flags & MOVE_F_WAS_OLD;
	} else if (ev->type == EV_PAGE_EVICT) {
		state->seen[CTR_EVICTIONS]++;
	} else if (ev->type == EV_LOST || ev->type == EV_COVERAGE) {
		state->samples = 0;
	} else if (ev->type == EV_COUNTERS) {
		check_sample(host, state, ((const struct ev_values *)ev)->value);
	}
}

static int check_open(struct feed_host *host, void *data)
{
	(void)data;
	return host->layout.pool.instances > 0;
}

const struct feed_ops check_feed = {
	.size = sizeof(struct check_state),
	.open = check_open,
	.observe = check_observe,
};
