/* Drops of the hit rate, from a story of pages to the report's JSON. */
#include "tests/unit/shop.h"

static void expect_one_drop(const char *cause)
{
	expect_count("drops", 1);
	expect_text("drops.0.cause", cause);
	expect_count("findings", 1);
	expect_text("findings.0.cause", cause);
}

static void expect_nothing(void)
{
	expect_count("drops", 0);
	expect_count("findings", 0);
}

static void expect_promoted(u64 at_once, u64 by_a_repeat, u64 uncounted)
{
	expect_number("drops.0.culprit.promoted.at_once", at_once);
	expect_number("drops.0.culprit.promoted.by_a_repeat", by_a_repeat);
	expect_number("drops.0.culprit.promoted.uncounted", uncounted);
}

TEST(a_scan_that_evicts_only_itself_is_scan_misses)
{
	for (enum flavor flavor = FLAVOR_MYSQL; flavor <= FLAVOR_MARIADB; flavor++) {
		struct shop shop = shop_open(flavor);

		LOAD(shop.scanner, shop.big, SCAN / 2, SEC(2));
		LOAD(shop.scanner, shop.big, SCAN / 2, SEC(2), .ahead = true);
		shop_close(&shop);
		expect_one_drop("scan_misses");
		expect_number("drops.0.start_s", CALM_S);
		expect_number("drops.0.end_s", CALM_S + 4);
		expect_number("drops.0.hit_rate_before", 1);
		expect_near("drops.0.hit_rate_worst", HITS / (HITS + SCAN / 4.0), 0.001);
		expect_number("drops.0.culprit.connection_id", 11);
		expect_text("drops.0.culprit.statement", SCAN_SQL);
		expect_text("drops.0.culprit.table", "shop.big");
		expect_number("drops.0.culprit.pages_read", SCAN);
		expect_number("drops.0.culprit.read_ahead", SCAN / 2.0);
		expect_count("drops.0.victims", 0);
		expect_false("drops.0.partial");
	}
}

TEST(a_scan_whose_victims_are_read_again_is_pollution)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	shop_pollute(&shop, 1500, PAGE_MADE_YOUNG);
	shop_close(&shop);
	expect_one_drop("scan_pollution");
	expect_number("drops.0.culprit.connection_id", 11);
	expect_number("drops.0.pages_read", SCAN + 1500);
	expect_count("drops.0.victims", 1);
	expect_text("drops.0.victims.0.table", "shop.hot");
	/* The memory of evicted pages is bounded, and may let a few go. */
	expect_near("drops.0.victims.0.pages", 1500, 15);
	expect_promoted(SCAN, 0, 0);
}

TEST(pages_that_nobody_misses_are_no_victims)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, SCAN, SEC(3));
	LOAD(shop.scanner, shop.big, HOT, SEC(1), .evicts = shop.hot);
	shop_close(&shop);
	expect_one_drop("scan_misses");
}

TEST(late_rereads_belong_to_the_scans_incident)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, SCAN, SEC(3));
	LOAD(shop.scanner, shop.big, HOT, SEC(1), .evicts = shop.hot);
	stream_pass(shop.stream, SEC(60));
	shop_reread(&shop, HOT);
	shop_close(&shop);
	expect_one_drop("scan_pollution");
	expect_number("drops.0.end_s", CALM_S + 4 + 60 + 1);
}

TEST(moves_from_outside_the_old_region_are_uncounted)
{
	struct shop shop = shop_open(FLAVOR_MARIADB);

	shop_pollute(&shop, 1500, PAGE_MOVES_UNCOUNTED);
	shop_close(&shop);
	expect_one_drop("scan_pollution");
	expect_promoted(0, 0, SCAN);
	expect_number("pool.observed.made_young", 0);
	expect_number("pool.observed.head_moves", SCAN);
}

TEST(a_repeat_that_finds_its_pages_promotes_them)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	shop_scan_twice(&shop, 1000);
	shop_close(&shop);
	expect_one_drop("scan_pollution");
	expect_number("drops.0.culprit.runs", 2);
	expect_promoted(0, 1000, 0);
}

TEST(rereads_without_a_culprit_are_the_working_set)
{
	struct shop shop = shop_too_small(6000);

	shop_start(&shop);
	shop_churn(&shop, 2000, 10);
	shop_close(&shop);
	expect_one_drop("working_set");
	expect_null("drops.0.culprit");
	expect_number("drops.0.pages_read", 20000);
}

TEST(first_reads_without_a_culprit_are_unknown)
{
	struct shop shop = shop_too_small(100000);

	shop_start(&shop);
	shop_churn(&shop, 2000, 10);
	shop_close(&shop);
	expect_one_drop("unknown");
}

TEST(a_young_server_that_fills_its_pool_is_cold)
{
	struct stream *stream = scene_new(FLAVOR_MYSQL, POOL);
	struct table *hot = stream_table(stream, "shop.hot", HOT, 0);

	hot->scattered = true;
	stream->uptime_us = SEC(2);
	stream_start(stream);
	LOAD(stream_connect(stream, 10, "SELECT ?"), hot, HOT, SEC(6), .per_statement = 1);
	scene_end();
	expect_one_drop("cold_pool");
}

TEST(a_restart_is_marked_and_its_refill_is_no_ones_fault)
{
	struct shop shop = shop_open(FLAVOR_MARIADB);

	LOAD(shop.scanner, shop.big, SCAN, SEC(3));
	LOAD(shop.scanner, shop.big, HOT, SEC(1), .evicts = shop.hot);
	stream_restart(shop.stream, SEC(10));
	shop.app = stream_connect(shop.stream, 3, "SELECT n FROM hot WHERE id = ?");
	shop_churn(&shop, HOT / 6, 6);
	shop_close(&shop);
	expect_count("drops", 2);
	expect_text("drops.0.cause", "scan_misses");
	expect_text("drops.1.cause", "cold_pool");
	expect_number("drops.1.start_s", CALM_S + 4 + 10);
	expect_count("marks", 2);
	expect_number("marks.0.at_s", CALM_S + 4);
	expect_number("marks.1.at_s", CALM_S + 4 + 10);
}

TEST(misses_after_a_shrink_are_put_down_to_it)
{
	struct shop shop = shop_too_small(POOL);

	shop_start(&shop);
	shop_halve(&shop);
	shop_churn(&shop, 2000, 5);
	shop_close(&shop);
	expect_one_drop("pool_resized");
	expect_says("marks.0.text", "innodb_buffer_pool_size");
}

TEST(a_shrink_that_costs_nothing_is_only_a_mark)
{
	struct shop shop = shop_too_small(POOL);

	shop_start(&shop);
	shop_halve(&shop);
	shop_close(&shop);
	expect_nothing();
	expect_count("marks", 1);
}

TEST(a_steady_rate_is_a_finding_below_95_percent_and_never_a_drop)
{
	static const u64 misses_per_s[] = { HITS / 25, HITS / 10 };

	for (size_t low = 0; low < ARRAY_SIZE(misses_per_s); low++) {
		struct shop shop = shop_too_small(6000);

		/* With no past to compare with, the first seconds are the baseline. */
		shop.stream->uptime_us = 0;
		stream_start(shop.stream);
		shop.app = stream_connect(shop.stream, 10, "SELECT ?");
		shop_churn(&shop, misses_per_s[low], 30);
		scene_end();
		expect_count("drops", 0);
		expect_count("findings", low);
	}
	expect_text("findings.0.cause", "steady_misses");
	expect_near("pool.hit_rate", 10 / 11.0, 0.001);
}

TEST(a_server_that_only_hits_or_idles_has_no_finding)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	shop.stream->requests_per_s = 0;
	shop_close(&shop);
	expect_nothing();
	expect_number("pool.intervals.0.hit_rate", 1);
	expect_null("pool.intervals.9.hit_rate");
}

TEST(a_rise_of_less_than_half_a_point_is_no_drop)
{
	struct shop shop = shop_too_small(6000);

	shop_start(&shop);
	shop_churn(&shop, HITS * 4 / 1000, 120);
	shop_close(&shop);
	expect_nothing();
}

TEST(a_brief_scan_that_fits_is_no_drop)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, POOL / 3, SEC(1));
	shop_close(&shop);
	expect_nothing();
}

TEST(created_pages_are_not_misses)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, SCAN, SEC(4), .created = true);
	shop_close(&shop);
	expect_nothing();
	expect_number("pool.observed.evictions", SCAN);
}

TEST(without_a_request_counter_reads_decide)
{
	struct shop shop = shop_too_small(6000);

	shop.stream->requests_unknown = true;
	shop_start(&shop);
	shop_churn(&shop, 2000, 10);
	shop_close(&shop);
	expect_one_drop("working_set");
	expect_null("drops.0.hit_rate_worst");
}

TEST(a_loss_makes_a_drop_partial_and_the_counters_fill_in)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, 6000, SEC(2));
	stream_lose(shop.stream);
	LOAD(shop.scanner, shop.big, 1500, MSEC(500));
	stream_recover(shop.stream);
	LOAD(shop.scanner, shop.big, 4500, MSEC(1500));
	shop_close(&shop);
	expect_one_drop("unknown");
	expect_silent("findings.0.advice", "needs no change");
	expect_true("drops.0.partial");
	expect_number("capture.lost_events", 1500 + 1500);
	expect_number("drops.0.pages_read", 12000);
	expect_number("drops.0.culprit.pages_read", 12000 - 1500);
}

TEST(a_scan_behind_shed_probes_blames_nobody)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	stream_shed(shop.stream, COVER_READS | COVER_MOVES | COVER_EVICTIONS);
	shop_pollute(&shop, 1500, PAGE_MADE_YOUNG);
	stream_shed(shop.stream, 0);
	shop_close(&shop);
	expect_one_drop("unknown");
	expect_true("drops.0.partial");
	expect_null("drops.0.culprit");
	expect_number("capture.shed_s", 5);
}

TEST(a_pool_of_a_million_pages_gives_the_same_answer)
{
	struct stream *stream = scene_new(FLAVOR_MYSQL, 1000000);
	struct shop shop = { .stream = stream };

	shop.hot = stream_table(stream, "shop.hot", 900000, 900000);
	shop.big = stream_table(stream, "shop.big", 5000000, 100000);
	shop_start(&shop);
	LOAD(shop.scanner, shop.big, 100000, SEC(10), .evicts = shop.hot, .then = PAGE_MADE_YOUNG);
	shop_reread(&shop, 50000);
	shop_close(&shop);
	expect_one_drop("scan_pollution");
	expect_near("drops.0.victims.0.pages", 50000, 500);
}

RUN_TESTS(CASE(a_scan_that_evicts_only_itself_is_scan_misses),
	  CASE(a_scan_whose_victims_are_read_again_is_pollution),
	  CASE(pages_that_nobody_misses_are_no_victims),
	  CASE(late_rereads_belong_to_the_scans_incident),
	  CASE(moves_from_outside_the_old_region_are_uncounted),
	  CASE(a_repeat_that_finds_its_pages_promotes_them),
	  CASE(rereads_without_a_culprit_are_the_working_set),
	  CASE(first_reads_without_a_culprit_are_unknown),
	  CASE(a_young_server_that_fills_its_pool_is_cold),
	  CASE(a_restart_is_marked_and_its_refill_is_no_ones_fault),
	  CASE(misses_after_a_shrink_are_put_down_to_it),
	  CASE(a_shrink_that_costs_nothing_is_only_a_mark),
	  CASE(a_steady_rate_is_a_finding_below_95_percent_and_never_a_drop),
	  CASE(a_server_that_only_hits_or_idles_has_no_finding),
	  CASE(a_rise_of_less_than_half_a_point_is_no_drop),
	  CASE(a_brief_scan_that_fits_is_no_drop), CASE(created_pages_are_not_misses),
	  CASE(without_a_request_counter_reads_decide),
	  CASE(a_loss_makes_a_drop_partial_and_the_counters_fill_in),
	  CASE(a_scan_behind_shed_probes_blames_nobody),
	  CASE(a_pool_of_a_million_pages_gives_the_same_answer))
