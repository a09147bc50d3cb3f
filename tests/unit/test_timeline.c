#include "analysis/timeline.h"
#include "tests/unit/unit.h"

/* The hit rate over an interval that ends with these totals. */
static double rate_after(struct timeline *timeline, u64 pages_read, u64 requests)
{
	struct ev_values ev = { .h = EV_HEADER(EV_COUNTERS, ev_values) };
	struct interval interval;

	ev.value[CTR_PAGES_READ] = pages_read;
	ev.value[CTR_REQUESTS] = requests;
	timeline_put(timeline, &ev.h);
	interval = timeline_close(timeline, timeline->open.start_us + INTERVAL_US);
	return hit_rate(interval.observed.pages_read, interval.requests);
}

TEST(a_counter_that_is_zero_late_or_reset_gives_no_rate)
{
	struct timeline timeline;

	timeline_init(&timeline);
	rate_after(&timeline, 1000, 100000);
	assert_float_equal(rate_after(&timeline, 1100, 101000), 0.9, 1e-6);
	assert_true(rate_after(&timeline, 1100, 101000) < 0);
	assert_true(rate_after(&timeline, 5000, 101010) < 0);
	assert_true(rate_after(&timeline, 10, 500) < 0);
	assert_float_equal(rate_after(&timeline, 20, 600), 0.9, 1e-6);
	assert_true(rate_after(&timeline, 30, UNKNOWN64) < 0);
}

TEST(after_a_loss_totals_come_from_the_counters_or_are_unknown)
{
	struct ev_coverage coverage = { EV_HEADER(EV_COVERAGE, ev_coverage), ~0U, 0 };
	struct ev_page move = { EV_HEADER(EV_PAGE_MOVE, ev_page), 1 };
	struct ev_lost lost = { EV_HEADER(EV_LOST, ev_lost), 9 };
	struct timeline timeline;

	timeline_init(&timeline);
	timeline_put(&timeline, &coverage.h);
	timeline_put(&timeline, &move.h);
	rate_after(&timeline, 0, 0);
	assert_int_equal(timeline_totals(&timeline).head_moves, 1);
	timeline_put(&timeline, &lost.h);
	rate_after(&timeline, 9, 100);
	assert_int_equal(timeline_totals(&timeline).pages_read, 9);
	assert_int_equal(timeline_totals(&timeline).head_moves, UNKNOWN64);
}

RUN_TESTS(CASE(a_counter_that_is_zero_late_or_reset_gives_no_rate),
	  CASE(after_a_loss_totals_come_from_the_counters_or_are_unknown))
