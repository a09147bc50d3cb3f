/* Pools of production size, which are followed through a sample, and recordings with gaps. */
#include "tests/unit/shop.h"

#define GIB_64	   (64U << 16)
#define TIB	   (1024U << 16)
#define FRAMES	   16384
#define LARGE_HITS 5000000

/* A hot table that all but fills the pool, and goes on well beyond it. */
static struct shop large_new(u32 pages, u32 beyond)
{
	struct shop shop = { .stream = scene_new(FLAVOR_MYSQL, pages) };

	stream_sample(shop.stream, pages / FRAMES);
	shop.stream->requests_per_s = LARGE_HITS;
	shop.hot = stream_table(shop.stream, "shop.hot", pages / 8 * 7 + beyond, pages / 8 * 7);
	shop.hot->scattered = true;
	shop.big = stream_table(shop.stream, "shop.big", POOL_PAGES_MAX, pages / 8);
	shop_start(&shop);
	return shop;
}

/* Returns how many of the two estimates have the truth within their error. */
static int large_pollute(u32 pages)
{
	struct shop shop = large_new(pages, 0);
	u32 victims = 100000;

	LOAD(shop.scanner, shop.big, 2ULL * victims, SEC(30), .evicts = shop.hot,
	     .then = PAGE_MADE_YOUNG);
	LOAD(shop.app, shop.hot, victims, SEC(30), .evicts = shop.big, .per_statement = 100);
	shop_close(&shop);
	expect_count("drops", 1);
	expect_text("drops.0.cause", "scan_pollution");
	expect_number("drops.0.culprit.pages_read", 2.0 * victims);
	expect_text("drops.0.victims.0.table", "shop.hot");
	expect_true("drops.0.culprit.promoted.sampled");
	expect_says("findings.0.verdict", "sampled");
	expect_number("pool.sample.one_in", (double)pages / FRAMES);
	expect_null("pool.observed.head_moves");
	return report_is_near("drops.0.victims.0.pages", victims,
			      report_number("drops.0.victims.0.pages_error")) +
	       report_is_near("drops.0.culprit.promoted.at_once", 2.0 * victims,
			      report_number("drops.0.culprit.promoted.error"));
}

TEST(pollution_is_found_in_a_sample_and_its_error_holds_19_times_in_20)
{
	int held = 0;

	large_pollute(TIB);
	/* Each size has another sample. Under 35 of 40 would happen once in seventy seeds. */
	for (u32 i = 0; i < 20; i++)
		held += large_pollute(GIB_64 + i * FRAMES);
	assert_in_range(held, 35, 40);
	assert_true(report_number("drops.0.victims.0.pages_error") < 15000);
}

TEST(reads_that_rise_at_a_high_hit_rate_are_a_finding)
{
	struct shop shop = large_new(GIB_64, 20000);

	shop_churn(&shop, 200, 30);
	shop_churn(&shop, 9000, 30);
	shop_churn(&shop, 200, 10);
	scene_end();
	assert_true(report_number("pool.hit_rate") > 0.999);
	expect_count("drops", 1);
	expect_text("drops.0.cause", "working_set");
	expect_number("drops.0.start_s", CALM_S + 30);
	expect_says("findings.0.evidence", "the disk's load rose");
	expect_silent("findings.0.evidence", "fell");
}

TEST(few_reads_that_wait_long_are_a_finding)
{
	for (u64 read_ms = 1; read_ms <= 10; read_ms *= 10) {
		struct shop shop = large_new(GIB_64, GIB_64);
		struct ev_read_time time = { EV_HEADER(EV_READ_TIME, ev_read_time), MSEC(read_ms) };

		for (int second = 0; second < 20; second++) {
			stream_put(shop.stream, &time.h);
			shop_churn(&shop, 200, 1);
		}
		shop_close(&shop);
		expect_count("drops", read_ms == 10);
	}
	expect_number("drops.0.read_wait_ms", 20 * 200 * 10);
}

TEST(a_statement_that_reads_a_sliver_of_the_pool_is_no_drop)
{
	for (u64 seconds = 1; seconds <= 16; seconds *= 4) {
		struct shop shop = large_new(GIB_64, 0);

		LOAD(shop.scanner, shop.big, GIB_64 / 250, SEC(seconds));
		shop_close(&shop);
		expect_count("drops", 0);
		expect_count("findings", 0);
	}
}

TEST(a_long_harmless_scan_loads_the_disk)
{
	struct shop shop = large_new(GIB_64, 0);

	LOAD(shop.scanner, shop.big, 300000, SEC(30));
	shop_close(&shop);
	expect_text("drops.0.cause", "scan_misses");
	expect_says("findings.0.verdict", "loaded the disk");
}

TEST(a_steady_load_of_rereads_is_a_finding_at_any_hit_rate)
{
	struct shop shop = { .stream = scene_new(FLAVOR_MYSQL, GIB_64) };

	stream_sample(shop.stream, GIB_64 / FRAMES);
	shop.stream->requests_per_s = LARGE_HITS;
	shop.stream->uptime_us = 0;
	shop.hot = stream_table(shop.stream, "shop.hot", GIB_64 + 20000, GIB_64);
	shop.hot->scattered = true;
	stream_start(shop.stream);
	shop.app = stream_connect(shop.stream, 10, "SELECT ?");
	shop_churn(&shop, 5000, 30);
	scene_end();
	expect_count("findings", 1);
	expect_text("findings.0.cause", "steady_misses");
}

TEST(a_snapshot_that_breaks_off_takes_no_page_away_and_is_marked)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	shop.stream->snapshot_pages = 100;
	stream_key(shop.stream);
	shop_close(&shop);
	assert_int_equal(report_number("pool.tables.0.young_pages") +
				 report_number("pool.tables.0.old_pages"),
			 HOT);
	expect_says("capture.notes", "broke off");
}

TEST(without_the_pools_pages_a_scan_is_not_called_harmless)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);

	shop.stream->snapshot_pages = 1;
	shop_start(&shop);
	shop_pollute(&shop, 1500, PAGE_MADE_YOUNG);
	shop_close(&shop);
	expect_text("drops.0.cause", "unknown");
	expect_true("drops.0.partial");
	expect_silent("findings.0.advice", "needs no change");
}

TEST(a_scan_that_is_not_over_is_not_said_to_need_no_change)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, SCAN, SEC(4));
	scene_report();
	expect_silent("findings.0.advice", "needs no change");
	shop_close(&shop);
	expect_says("findings.0.advice", "needs no change");
}

TEST(no_findings_is_said_only_of_a_whole_recording)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	scene_report();
	assert_non_null(strstr(report_text(), "No findings"));
	expect_count("capture.unknown", 0);
	stream_lose(shop.stream);
	stream_statement(shop.app, "SELECT ?");
	stream_pass(shop.stream, SEC(2));
	stream_recover(shop.stream);
	shop_close(&shop);
	assert_null(strstr(report_text(), "No findings"));
	expect_says("capture.unknown", "stalled is unknown");

	shop = shop_new(FLAVOR_MYSQL);
	shop.stream->requests_unknown = true;
	shop_start(&shop);
	shop_close(&shop);
	assert_null(strstr(report_text(), "No findings"));
	expect_says("capture.unknown", "hit rate is unknown");
}

TEST(probes_that_are_shed_leave_no_gap_beside_the_sample)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);

	stream_sample(shop.stream, 1);
	shop_start(&shop);
	stream_shed(shop.stream, COVER_CREATES | COVER_MOVES | COVER_EVICTIONS);
	shop_pollute(&shop, 1500, PAGE_MADE_YOUNG);
	shop_close(&shop);
	expect_text("drops.0.cause", "scan_pollution");
	expect_false("drops.0.partial");
	expect_number("drops.0.victims.0.pages_error", 0);
}

RUN_TESTS(CASE(pollution_is_found_in_a_sample_and_its_error_holds_19_times_in_20),
	  CASE(reads_that_rise_at_a_high_hit_rate_are_a_finding),
	  CASE(few_reads_that_wait_long_are_a_finding),
	  CASE(a_statement_that_reads_a_sliver_of_the_pool_is_no_drop),
	  CASE(a_long_harmless_scan_loads_the_disk),
	  CASE(a_steady_load_of_rereads_is_a_finding_at_any_hit_rate),
	  CASE(a_snapshot_that_breaks_off_takes_no_page_away_and_is_marked),
	  CASE(without_the_pools_pages_a_scan_is_not_called_harmless),
	  CASE(a_scan_that_is_not_over_is_not_said_to_need_no_change),
	  CASE(no_findings_is_said_only_of_a_whole_recording),
	  CASE(probes_that_are_shed_leave_no_gap_beside_the_sample))
