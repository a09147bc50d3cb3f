/* Holds what the probes count against the server's own counters, and disowns what disagrees. */
#include "source/feed.h"

/* While the server works, the two are read at different moments and reads are in flight. */
#define BUSY_SLACK 2048
/* At rest, one area of read-ahead may still be on its way. */
#define QUIET_SLACK 64
/* A probe on the wrong code is off by far more than one part in this many. */
#define SHARE 10
/* A verdict, either way, takes a second of the same within a window of a minute. */
#define VERDICT_US USEC_PER_SEC
#define WINDOW_US  (60 * USEC_PER_SEC)
/* What is not trusted gets a fresh window sooner, and must agree on more than a handful. */
#define RETRIAL_US    (10 * USEC_PER_SEC)
#define RETRIAL_COUNT 256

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

struct window {
	u64 start_us; /* 0 starts a new one */
	u64 seen, first, last;
	u64 contrary_us; /* since when the counts have spoken against the verdict; or 0 */
	bool noted;
};

struct check_state {
	u64 now_us;
	u32 active;
	struct window windows[CTR_COUNT];
};

static bool window_is_contrary(const struct window *window, u64 now, bool trusted)
{
	u64 counted = now - window->first;
	u64 apart = MAX(window->seen, counted) - MIN(window->seen, counted);

	if (!trusted)
		return counted >= RETRIAL_COUNT && apart <= counted / SHARE;
	return apart > (now == window->last ? QUIET_SLACK : BUSY_SLACK) + counted / SHARE;
}

static void check_one(struct feed_host *host, struct check_state *state, const struct check *check,
		      u64 now)
{
	struct window *window = &state->windows[check->counter];
	bool trusted = !(host->disproved & check->cover);

	/* A counter that was reset proves nothing, nor does a time without the probe. */
	if (now == UNKNOWN64 || now < window->last || !(host->cover & check->cover) ||
	    !window->start_us ||
	    (!window->contrary_us &&
	     state->now_us - window->start_us >= (trusted ? WINDOW_US : RETRIAL_US))) {
		*window =
			(struct window){ .start_us = host->cover & check->cover ? state->now_us : 0,
					 .first = now,
					 .noted = window->noted };
	} else if (!window_is_contrary(window, now, trusted)) {
		window->contrary_us = 0;
	} else if (!window->contrary_us) {
		window->contrary_us = state->now_us;
	} else if (state->now_us - window->contrary_us >= VERDICT_US) {
		host->disproved ^= check->cover;
		window->start_us = 0;
		if (!window->noted)
			feed_note(
				host,
				"The probes saw %llu %s where the server counted %llu, so they are not trusted until the two agree: meanwhile totals come from the server's counter.",
				window->seen, check->what, now - window->first);
		window->noted = true;
	}
	window->last = now;
}

static void check_restart(struct check_state *state, u32 cover)
{
	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		if (checks[i].cover & cover)
			state->windows[checks[i].counter].start_us = 0;
	}
}

static void check_observe(struct feed_host *host, void *data, const struct ev_header *ev)
{
	struct check_state *state = data;
	struct window *windows = state->windows;

	if (event_is_sampled(ev))
		return;
	state->now_us = MAX(state->now_us, ev->ts_us);
	if (ev->type == EV_PAGE_READ) {
		windows[CTR_PAGES_READ].seen++;
		windows[CTR_READ_AHEAD].seen += ev->flags & READ_F_AHEAD;
	} else if (ev->type == EV_PAGE_MOVE) {
		windows[CTR_MADE_YOUNG].seen += ev->flags & MOVE_F_WAS_OLD;
	} else if (ev->type == EV_PAGE_EVICT) {
		windows[CTR_EVICTIONS].seen++;
	} else if (ev->type == EV_LOST) {
		check_restart(state, ~0U);
	} else if (ev->type == EV_COVERAGE) {
		/* Probes on the rest of the pool come and go, and the reads' window outlasts them.
		 */
		check_restart(state, state->active ^ ((const struct ev_coverage *)ev)->active);
		state->active = ((const struct ev_coverage *)ev)->active;
	} else if (ev->type == EV_COUNTERS) {
		for (size_t i = 0; i < ARRAY_SIZE(checks); i++)
			check_one(host, state, &checks[i],
				  ((const struct ev_values *)ev)->value[checks[i].counter]);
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
