/* The advice on the pool's size, and the conditions that are no job's doing, each with its
 * controls. */
#include <math.h>
#include <stdio.h>

#include "tests/unit/shop.h"

#define MIB(n)	  ((u64)(n) << 20)
#define GIB(n)	  ((u64)(n) << 30)
#define HUGE_POOL (500 * 65536U)

/* What the builder does not know of, and so leaves as an old capture has it. */
static struct {
	struct sink next;
	u64 available, swapped, faults, taken;
	u8 flags;
} host;

static int host_put(void *ctx, const struct ev_header *ev)
{
	struct ev_values counters;

	(void)ctx;
	if (ev->type != EV_COUNTERS)
		return host.next.put(host.next.ctx, ev);
	counters = *(const struct ev_values *)ev;
	counters.h.flags = host.flags;
	counters.value[MEM_AVAILABLE] = host.available;
	counters.value[MEM_SWAPPED] = host.swapped;
	counters.value[MEM_MAJOR_FAULTS] = host.faults;
	counters.value[CTR_FREE_LEN] -= MIN(host.taken, counters.value[CTR_FREE_LEN]);
	return host.next.put(host.next.ctx, &counters.h);
}

static void host_add(struct stream *stream, u64 available)
{
	memset(&host, 0, sizeof(host));
	host.next = stream->sink;
	host.available = available;
	stream->sink = (struct sink){ host_put, NULL };
}

static void expect_only(const char *cause)
{
	if (report_count("findings") != (cause ? 1 : 0))
		fail_msg("not %s:\n%s", cause ? cause : "nothing", report_text());
	if (!cause)
		return;
	expect_text("findings.0.cause", cause);
	expect_text("findings.0.kind", "pool");
}

/* A pool of 64 MiB, for a working set that needs about 96. */
static struct shop small_shop(enum flavor flavor, u64 available)
{
	struct shop shop = shop_too_small(6000);

	shop.stream->server.flavor = flavor;
	host_add(shop.stream, available);
	return shop;
}

static void outgrow(struct shop *shop)
{
	shop_start(shop);
	shop_churn(shop, 2000, 10);
	shop_close(shop);
	expect_text("findings.0.cause", "working_set");
}

TEST(a_size_is_whole_chunks_in_each_instance_and_is_kept)
{
	struct shop shop = small_shop(FLAVOR_MYSQL, GIB(8));

	shop.stream->setting[SET_CHUNK_BYTES] = MIB(32);
	shop.stream->setting[SET_INSTANCES] = 2;
	outgrow(&shop);
	expect_text("findings.0.sql.0", "SET GLOBAL innodb_buffer_pool_size = 134217728;");
	expect_says("findings.0.advice", "SET PERSIST innodb_buffer_pool_size = 134217728;");
	expect_silent("findings.0.advice", "unknown");

	shop = small_shop(FLAVOR_MYSQL, GIB(8));
	snprintf(shop.stream->server.version, sizeof(shop.stream->server.version), "5.7.44");
	outgrow(&shop);
	expect_silent("findings.0.advice", "PERSIST");
	expect_says("findings.0.advice", "option file");
}

TEST(a_size_above_the_servers_maximum_needs_a_restart)
{
	for (int fits = 0; fits < 2; fits++) {
		struct shop shop = small_shop(FLAVOR_MARIADB, GIB(8));

		shop.stream->setting[SET_POOL_BYTES_MAX] = fits ? MIB(128) : MIB(64);
		outgrow(&shop);
		expect_count("findings.0.sql", fits);
		assert_int_equal(report_says("findings.0.advice", "needs a restart"), !fits);
		expect_says("findings.0.advice", "option file");
	}
}

TEST(no_sql_asks_for_memory_that_is_not_there)
{
	/* Enough for the pages, and not for the margin. */
	struct shop shop = small_shop(FLAVOR_MYSQL, MIB(100));

	host.flags = COUNTERS_F_CGROUP;
	outgrow(&shop);
	expect_count("findings.0.sql", 0);
	expect_says("findings.0.advice", "cgroup had 100 MiB");
	assert_null(strstr(report_text(), "innodb_buffer_pool_size = "));

	shop = small_shop(FLAVOR_MYSQL, MIB(10));
	shop_start(&shop);
	shop_halve(&shop);
	shop_churn(&shop, 2000, 5);
	shop_close(&shop);
	expect_text("findings.0.cause", "pool_resized");
	expect_count("findings.0.sql", 0);
}

TEST(an_old_capture_says_what_it_does_not_know)
{
	struct shop shop = shop_too_small(6000);

	shop.stream->setting[SET_CHUNK_BYTES] = UNKNOWN64;
	shop.stream->setting[SET_POOL_BYTES_MAX] = UNKNOWN64;
	outgrow(&shop);
	expect_says("findings.0.advice", "memory is there is unknown");
	expect_says("findings.0.advice", "size is unknown");
	expect_count("findings.0.sql", 1);
}

TEST(old_advice_does_not_shrink_a_pool_that_has_grown)
{
	struct shop shop = small_shop(FLAVOR_MYSQL, GIB(8));

	shop_start(&shop);
	shop_churn(&shop, 2000, 10);
	stream_pass(shop.stream, SEC(CALM_S));
	stream_set(shop.stream, SET_POOL_BYTES, GIB(1));
	shop_close(&shop);
	expect_text("findings.0.cause", "working_set");
	expect_count("findings.0.sql", 0);
}

/* A full pool of @pages gives up @blocks for 5 s. Only its counters are seen. */
static struct stream *take(u32 pages, u32 blocks, u64 hash_index, bool evicts)
{
	struct stream *stream = scene_new(FLAVOR_MARIADB, pages);

	host_add(stream, GIB(8));
	stream->setting[SET_HASH_INDEX] = hash_index;
	stream->cover = COVER_READS;
	stream_start(stream);
	stream->counter[CTR_LRU_LEN] = evicts ? pages : 0;
	stream_pass(stream, SEC(CALM_S));
	stream->counter[CTR_LRU_LEN] -= evicts ? blocks : 0;
	stream->counter[CTR_EVICTIONS] += evicts ? blocks : 0;
	host.taken = blocks;
	stream_pass(stream, SEC(5));
	return stream;
}

TEST(blocks_are_taken_at_any_size_and_the_taker_is_named_only_if_seen)
{
	struct stream *stream;

	take(POOL, POOL / 4, 0, true);
	scene_end();
	expect_only("blocks_taken");
	expect_says("findings.0.verdict", "Row locks took 25.0%");
	expect_near("findings.0.start_s", CALM_S, 0.1);

	stream = take(HUGE_POOL, HUGE_POOL / 4, 1, true);
	scene_report();
	expect_says("findings.0.verdict", "Row locks or the adaptive hash index");
	stream_set(stream, SET_HASH_INDEX, 0);
	host.taken = 0;
	stream_pass(stream, SEC(2));
	scene_end();
	expect_only("blocks_taken");
	expect_says("findings.0.verdict", "The adaptive hash index took");

	take(POOL, POOL / 4, UNKNOWN64, true);
	scene_end();
	expect_says("findings.0.verdict", "Row locks or the adaptive hash index");
}

TEST(few_blocks_spare_blocks_and_a_shrinking_pool_are_no_finding)
{
	struct stream *stream;

	take(HUGE_POOL, HUGE_POOL / 20, 1, true);
	scene_end();
	expect_only(NULL);
	take(POOL, POOL / 4, 1, false);
	scene_end();
	expect_only(NULL);

	stream = take(POOL, 0, 0, true);
	stream->setting[SET_POOL_BYTES] /= 2;
	stream_set(stream, SET_POOL_PAGES, POOL);
	stream->counter[CTR_LRU_LEN] -= POOL / 2;
	stream->counter[CTR_EVICTIONS] += POOL / 2;
	host.taken = POOL / 2;
	stream_pass(stream, SEC(20));
	scene_end();
	expect_only(NULL);
}

TEST(misses_for_want_of_taken_blocks_do_not_ask_for_a_larger_pool)
{
	struct shop shop = shop_too_small(POOL);

	host_add(shop.stream, GIB(8));
	shop_start(&shop);
	pages_evict(shop.stream, shop.hot, POOL / 4);
	host.taken = POOL / 4;
	for (int i = 0; i < 10000; i++) {
		pages_evict(shop.stream, shop.hot, 1);
		LOAD(shop.app, shop.hot, 1, MSEC(1), .per_statement = 1);
	}
	shop_close(&shop);
	expect_text("drops.0.cause", "working_set");
	expect_only("blocks_taken");
}

static void name_table(struct stream *stream, struct table *table, const char *name, u8 flags)
{
	struct ev_space ev = { EV_HEADER(EV_SPACE, ev_space), table->space, SPACE_TABLE,
			       table->pages, STREAM_PAGE_BYTES };

	ev.h.flags = flags;
	table->name = name;
	stream_put_text(stream, &ev.h, name);
}

/* Two tables swap, and the application reads @pages of the new one. */
static void swap_in(const char *name, u8 flags, bool new_first, u64 pages)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);
	struct table *fresh = stream_table(shop.stream, "shop.fresh", 1500, 0);

	fresh->scattered = true;
	shop.hot->name = name;
	shop_start(&shop);
	if (new_first)
		name_table(shop.stream, fresh, name, flags);
	name_table(shop.stream, shop.hot, "shop.old", flags);
	name_table(shop.stream, fresh, name, flags);
	LOAD(shop.app, fresh, pages, SEC(6), .evicts = shop.hot, .per_statement = 1);
	shop_close(&shop);
}

TEST(a_table_that_is_swapped_in_starts_cold)
{
	for (int new_first = 0; new_first < 2; new_first++) {
		swap_in("shop.h`t", SPACE_F_WHOLE, new_first, 1500);
		expect_only("cold_table");
		expect_says("findings.0.verdict", "1,500");
		expect_text("drops.0.cause", "cold_pool");
		expect_near("findings.0.start_s", CALM_S, 0.1);
		expect_text("findings.0.sql.0", "SELECT COUNT(*) FROM `shop`.`h``t` USE INDEX ();");
	}
}

TEST(no_sql_scans_all_partitions_or_guesses_at_a_name)
{
	static const char *const names[] = { "shop.a.b", "shop.a\nb", "shop.a  b" };

	swap_in("shop.hot", 0, false, 1500);
	expect_only("cold_table");
	expect_count("findings.0.sql", 0);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		swap_in(names[i], SPACE_F_WHOLE, false, 1500);
		expect_only("cold_table");
		expect_count("findings.0.sql", 0);
	}
}

TEST(a_warm_swap_and_a_dropped_partition_are_no_cold_table)
{
	struct shop shop;
	struct table part = { 99, 1500, .scattered = true };

	swap_in("shop.hot", SPACE_F_WHOLE, false, 20);
	expect_only(NULL);

	shop = shop_open(FLAVOR_MYSQL);
	name_table(shop.stream, shop.big, "shop.big", SPACE_F_DROPPED);
	name_table(shop.stream, &part, "shop.big", 0);
	LOAD(shop.app, &part, 1000, SEC(6), .evicts = shop.big, .per_statement = 1);
	shop_close(&shop);
	assert_null(strstr(report_text(), "cold_table"));
}

TEST(a_table_that_missed_as_often_before_its_swap_is_not_cold)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);
	struct table *fresh = stream_table(shop.stream, "shop.fresh", 100000, 0);

	fresh->scattered = shop.big->scattered = true;
	stream_start(shop.stream);
	shop.app = stream_connect(shop.stream, 10, "SELECT n FROM big WHERE id = ?");
	LOAD(shop.app, shop.big, 1000, SEC(10), .per_statement = 1);
	name_table(shop.stream, shop.big, "shop.old", SPACE_F_WHOLE);
	name_table(shop.stream, fresh, "shop.big", SPACE_F_WHOLE);
	LOAD(shop.app, fresh, 1000, SEC(10), .evicts = shop.big, .per_statement = 1);
	scene_end();
	expect_only(NULL);
}

/* Only counters, a minute apart. @load is requests a second, and @miss their share, by the hour. */
static void play_hours(double hours, double (*load)(double hour), double (*miss)(double hour))
{
	struct stream *stream = scene_new(FLAVOR_MYSQL, HUGE_POOL);

	stream->cover = 0;
	stream_start(stream);
	stream->counter[CTR_LRU_LEN] = HUGE_POOL;
	for (int minute = 0; minute < hours * 60; minute++) {
		struct ev_values ev = { .h = EV_HEADER(EV_COUNTERS, ev_values) };
		double requests = 60 * load(minute / 60.0);

		stream->now_us += SEC(60);
		stream->counter[CTR_REQUESTS] += (u64)requests;
		stream->counter[CTR_PAGES_READ] += (u64)(requests * miss(minute / 60.0));
		memset(ev.value, 0xff, sizeof(ev.value));
		memcpy(ev.value, stream->counter, sizeof(stream->counter));
		stream_put(stream, &ev.h);
	}
	scene_end();
}

static double even(double hour)
{
	(void)hour;
	return 10000;
}

static double by_day(double hour)
{
	return 10000 - 8000 * cos(hour * M_PI / 12);
}

static double sliding(double hour)
{
	return 0.002 + 0.003 * MIN(hour, 8);
}

static double cycling(double hour)
{
	return by_day(hour) / 1e6;
}

static double sliding_for_weeks(double hour)
{
	return cycling(hour) * (1 + MAX(hour - 30 * 24, 0) / 120);
}

static double stepping(double hour)
{
	return hour < 4.2 ? 0.006 : 0.0118 + (hour > 4.5) * 0.006;
}

static double warming(double hour)
{
	return 0.002 + 0.04 * exp(-hour);
}

static double recovering(double hour)
{
	return hour < 8 ? sliding(hour) : 0.002;
}

TEST(a_slide_is_found_over_hours_and_under_the_cycle_of_weeks)
{
	play_hours(8, even, sliding);
	expect_only("slow_slide");
	expect_says("findings.0.evidence", "not ruled out");
	expect_near("findings.0.start_s", 0, 3600);
	play_hours(40, even, sliding);
	expect_only("slow_slide");
	play_hours(50 * 24, by_day, sliding_for_weeks);
	expect_only("slow_slide");
	expect_says("findings.0.evidence", "no daily cycle");
}

TEST(a_cycle_a_step_a_cold_start_and_what_is_over_are_no_slide)
{
	for (int hours = 6; hours < 80; hours += 6) {
		play_hours(hours, by_day, cycling);
		expect_only(NULL);
	}
	play_hours(60, even, cycling);
	expect_only(NULL);
	play_hours(9, even, stepping);
	assert_null(strstr(report_text(), "slow_slide"));
	play_hours(9, even, warming);
	assert_null(strstr(report_text(), "slow_slide"));
	play_hours(12, even, recovering);
	expect_only(NULL);
}

static void page_for_a_minute(u64 swapped, u64 faults_per_s, u64 available)
{
	struct stream *stream = scene_new(FLAVOR_MYSQL, HUGE_POOL);

	host_add(stream, available);
	host.faults = 1000000;
	stream_start(stream);
	stream_pass(stream, SEC(20));
	host.swapped = swapped;
	for (int i = 0; i < 12; i++) {
		stream_pass(stream, MEMORY_LOOK_US);
		host.faults += faults_per_s * MEMORY_LOOK_US / SEC(1);
	}
	scene_end();
}

TEST(a_pool_in_swap_is_found_at_a_perfect_hit_rate)
{
	page_for_a_minute(GIB(4), 300, GIB(1));
	expect_only("swapped_out");
	expect_says("findings.0.evidence", "100.0%");
	expect_says("findings.0.evidence", "18,000 major");
	expect_says("findings.0.advice", "at least 3 GiB more");
	page_for_a_minute(GIB(200), 0, GIB(300));
	expect_only("swapped_out");
	expect_says("findings.0.advice", "room for it again");
}

TEST(swap_that_nothing_needs_and_faults_without_swap_are_no_finding)
{
	page_for_a_minute(GIB(4), 2, GIB(1));
	expect_only(NULL);
	page_for_a_minute(MIB(20), 300, GIB(1));
	expect_only(NULL);
}

RUN_TESTS(CASE(a_size_is_whole_chunks_in_each_instance_and_is_kept),
	  CASE(a_size_above_the_servers_maximum_needs_a_restart),
	  CASE(no_sql_asks_for_memory_that_is_not_there),
	  CASE(an_old_capture_says_what_it_does_not_know),
	  CASE(old_advice_does_not_shrink_a_pool_that_has_grown),
	  CASE(blocks_are_taken_at_any_size_and_the_taker_is_named_only_if_seen),
	  CASE(few_blocks_spare_blocks_and_a_shrinking_pool_are_no_finding),
	  CASE(misses_for_want_of_taken_blocks_do_not_ask_for_a_larger_pool),
	  CASE(a_table_that_is_swapped_in_starts_cold),
	  CASE(no_sql_scans_all_partitions_or_guesses_at_a_name),
	  CASE(a_warm_swap_and_a_dropped_partition_are_no_cold_table),
	  CASE(a_table_that_missed_as_often_before_its_swap_is_not_cold),
	  CASE(a_slide_is_found_over_hours_and_under_the_cycle_of_weeks),
	  CASE(a_cycle_a_step_a_cold_start_and_what_is_over_are_no_slide),
	  CASE(a_pool_in_swap_is_found_at_a_perfect_hit_rate),
	  CASE(swap_that_nothing_needs_and_faults_without_swap_are_no_finding))
