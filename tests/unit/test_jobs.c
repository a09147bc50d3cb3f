/* Jobs on built events: how shapes are grouped, what kind they are, and what they are told. */
#include <stdio.h>

#include "analysis/analysis.h"
#include "tests/unit/shop.h"
#include "util/fold.h"

#define VICTIMS 1500
#define RANGE	"SELECT n FROM big WHERE id BETWEEN ? AND ?"

/* @connection brings in SCAN pages as @how says, and the last of them cost the hot table its own.
 */
static void job_pollutes(const struct shop *shop, struct connection *connection, struct load how)
{
	how.table = how.table ? how.table : shop->big;
	how.then = how.created ? PAGE_STAYS : PAGE_MADE_YOUNG;
	how.pages = POOL - HOT;
	how.us = SEC(1);
	how.evicts = shop->big;
	pages_load(connection, &how);
	how.pages = SCAN - VICTIMS - (POOL - HOT);
	how.evicts = NULL;
	pages_load(connection, &how);
	how.pages = VICTIMS;
	how.evicts = shop->hot;
	pages_load(connection, &how);
	LOAD(shop->app, shop->hot, VICTIMS, SEC(1), .evicts = how.table, .per_statement = 1);
	shop_close(shop);
	expect_count("drops", 1);
	expect_text("drops.0.cause", "scan_pollution");
	expect_text("drops.0.victims.0.table", "shop.hot");
	expect_silent("findings.0.sql", "innodb_buffer_pool_size");
}

static void job_runs(const char *text, struct load how, const char *kind)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	job_pollutes(&shop, stream_connect(shop.stream, 20, text), how);
	expect_text("drops.0.culprit.kind", kind);
	assert_int_equal(report_says("findings.0.verdict", "scanned"), !strcmp(kind, "scan"));
}

static void expect_folded(const char *sql, const char *folded)
{
	char out[128];

	fold_sql(sql, out, sizeof(out));
	assert_string_equal(out, folded);
}

TEST(lists_of_any_length_fold_to_one_text)
{
	expect_folded("SELECT a FROM t WHERE b IN (?)", "SELECT a FROM t WHERE b IN (...)");
	expect_folded("DELETE FROM t WHERE (a,b) in((?,?),(?,?)) LIMIT ?",
		      "DELETE FROM t WHERE (a,b) in (...) LIMIT ?");
	expect_folded("INSERT INTO t VALUES (?, NOW()), (NULL, ?), (?...",
		      "INSERT INTO t VALUES (...)");
	expect_folded("INSERT t VALUES ROW(?), ROW(?) ON DUPLICATE KEY UPDATE a = VALUES(a)",
		      "INSERT t VALUES (...) ON DUPLICATE KEY UPDATE a = VALUES(a)");
	expect_folded("SELECT MIN(a), `in (x)` FROM t WHERE a IN (SELECT b FROM u)",
		      "SELECT MIN(a), `in (x)` FROM t WHERE a IN (SELECT b FROM u)");
}

TEST(small_ranges_in_order_are_batches_dated_from_the_first)
{
	job_runs(RANGE, (struct load){ .per_statement = 24 }, "batches");
	expect_near("drops.0.start_s", CALM_S, 0.01);
	expect_near("drops.0.culprit.runs", SCAN / 24.0, 2);
	expect_number("drops.0.culprit.pages_read", SCAN);
	expect_text("drops.0.victim_statements.0.statement", "SELECT n FROM hot WHERE id = ?");
	expect_number("drops.0.victim_statements.0.pages", VICTIMS);
	expect_near("drops.0.recovery_s", 1, 0.1);
	expect_silent("findings.0.advice", "index");
}

TEST(a_job_whose_reads_were_taken_for_the_usual_still_answers_for_its_victims)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);

	/* So many that the first second is nothing against the server's life. */
	shop.stream->requests_per_s = 10ULL * HITS;
	stream_start(shop.stream);
	shop.app = stream_connect(shop.stream, 10, "SELECT n FROM hot WHERE id = ?");
	shop.scanner = stream_connect(shop.stream, 11, RANGE);
	LOAD(shop.scanner, shop.big, 4000, SEC(5), .then = PAGE_MADE_YOUNG, .per_statement = 100);
	LOAD(shop.scanner, shop.big, 800, SEC(1), .evicts = shop.hot, .then = PAGE_MADE_YOUNG,
	     .per_statement = 100);
	shop_reread(&shop, 800);
	shop_close(&shop);
	expect_text("drops.0.cause", "scan_pollution");
	expect_number("drops.0.victims.0.pages", 800);
}

TEST(in_a_sample_a_victim_of_long_ranges_is_no_job)
{
	struct stream *stream = scene_new(FLAVOR_MYSQL, 1 << 18);
	struct table *hot = stream_table(stream, "shop.hot", 100000, 100000);
	struct table *big = stream_table(stream, "shop.big", 2000000, (1 << 18) - 100000);
	struct connection *app, *scanner;

	stream_sample(stream, 16);
	stream->requests_per_s = HITS;
	stream_start(stream);
	app = stream_connect(stream, 10, "SELECT n FROM hot WHERE id BETWEEN ? AND ?");
	scanner = stream_connect(stream, 11, SCAN_SQL);
	stream_pass(stream, SEC(CALM_S));
	for (int turn = 0; turn < 500; turn++) {
		LOAD(scanner, big, 200, MSEC(20), .ahead = true, .then = PAGE_MADE_YOUNG);
		LOAD(scanner, big, 100, MSEC(10), .evicts = hot, .ahead = true,
		     .then = PAGE_MADE_YOUNG);
		LOAD(app, hot, 100, MSEC(10), .evicts = big, .per_statement = 50);
	}
	stream_pass(stream, SEC(CALM_S));
	scene_end();
	expect_number("drops.0.culprit.share", 1);
	expect_near("drops.0.victims.0.pages", 50000,
		    2 * report_number("drops.0.victims.0.pages_error"));
}

TEST(only_a_scan_that_picks_its_rows_is_told_to_get_an_index)
{
	static const char *const all_rows[][2] = {
		{ "SELECT /*!40001 SQL_NO_CACHE */ * FROM `big`", "scan" },
		{ "SELECT * FROM big", "scan" },
		{ "CHECKSUM TABLE big", "scan" },
		{ "UPDATE big SET n = n + ?", "writes" },
		{ "OPTIMIZE TABLE big", "ddl" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(all_rows); i++) {
		job_runs(all_rows[i][0], (struct load){ 0 }, all_rows[i][1]);
		expect_silent("findings.0.advice", "index");
	}
	job_runs("SELECT id FROM big WHERE n = ?", (struct load){ 0 }, "scan");
	expect_says("findings.0.advice", "an index");
}

TEST(created_pages_are_the_way_in_and_no_setting_is_offered)
{
	job_runs("INSERT INTO big VALUES (?), (?)",
		 (struct load){ .created = true, .per_statement = 30 }, "writes");
	expect_text("drops.0.culprit.statement", "INSERT INTO big VALUES (...)");
	expect_number("drops.0.culprit.pages_created", SCAN);
	expect_text("drops.0.culprit.way_in", "created");
	expect_count("findings.0.sql", 0);
}

static void job_in_space(enum space_kind space, enum thread_kind thread, const char *text,
			 bool created, const char *kind)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);
	struct table *table = stream_table(shop.stream, "shop.other", 100003, 0);
	struct connection *connection;

	table->kind = space;
	table->scattered = true;
	shop_start(&shop);
	connection = stream_connect(shop.stream, 20, text);
	connection->kind = thread;
	stream_statement(connection, text);
	job_pollutes(&shop, connection, (struct load){ .table = table, .created = created });
	expect_text("drops.0.culprit.kind", kind);
}

TEST(the_pages_tell_kinds_apart_that_the_statement_does_not)
{
	static const char *const query = "SELECT n FROM other WHERE k > ? GROUP BY n";

	job_in_space(SPACE_TABLE, THREAD_CLIENT, query, false, "lookups");
	expect_says("findings.0.advice", "covering index");
	job_in_space(SPACE_UNDO, THREAD_CLIENT, query, false, "old_versions");
	job_in_space(SPACE_TEMPORARY, THREAD_CLIENT, query, true, "temporary");
}

TEST(work_without_a_client_goes_by_its_own_name)
{
	job_in_space(SPACE_TABLE, THREAD_APPLIER, "", false, "replication");
	expect_says("findings.0.verdict", "The replication applier");
	job_in_space(SPACE_UNDO, THREAD_BACKGROUND, WORK_PURGE, false, "purge");
	job_in_space(SPACE_TABLE, THREAD_BACKGROUND, WORK_STATISTICS, false, "other");
	expect_says("findings.0.verdict", "statistics");
}

TEST(two_jobs_each_get_their_share)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);
	struct connection *other = stream_connect(shop.stream, 20, "CHECKSUM TABLE big");

	for (int turn = 0; turn < 50; turn++) {
		struct table *evicts = turn < 44 ? shop.big : shop.hot;

		LOAD(shop.scanner, shop.big, 192, MSEC(60), .evicts = evicts);
		LOAD(other, shop.big, 64, MSEC(20), .evicts = evicts);
	}
	shop_reread(&shop, 1536);
	shop_close(&shop);
	expect_count("drops", 1);
	expect_near("drops.0.culprit.share", 0.75, 0.01);
	expect_near("drops.0.culprit.victim_pages", 1152, 80);
	expect_text("drops.0.other_jobs.0.statement", "CHECKSUM TABLE big");
	expect_near("drops.0.other_jobs.0.victim_pages", 384, 80);
}

/* The builder keeps the pointer, and each text is sent before the next is written. */
static void churn_shapes(const struct shop *shop, struct table *table, u32 from, u32 count)
{
	static char text[64];

	for (u32 i = from; i < from + count; i++) {
		snprintf(text, sizeof(text), "SELECT c%u FROM other", i);
		stream_statement(shop->app, text);
		LOAD(shop->app, table, 1, 100);
	}
}

TEST(a_million_shapes_leave_room_for_the_heavy_one)
{
	struct shop shop = shop_new(FLAVOR_MYSQL);
	struct table *other = stream_table(shop.stream, "shop.other", 10000019, 0);

	other->scattered = true;
	shop_start(&shop);
	pages_evict(shop.stream, shop.big, 64);
	churn_shapes(&shop, other, 0, 500000);
	for (u32 turn = 0; turn < 100; turn++) {
		stream_statement(shop.scanner, RANGE);
		LOAD(shop.scanner, shop.big, 200, MSEC(10));
		churn_shapes(&shop, other, 500000 + turn * 5000, 5000);
	}
	shop_close(&shop);
	assert_true(scene_analysis()->names.shape_count <= SHAPES_MAX);
	assert_true(map_count(&scene_analysis()->blame.jobs) <= 2 * SHAPES_MAX);
	assert_true(map_count(&scene_analysis()->names.strings) <= 8 * SHAPES_MAX);
	expect_null("pool.statements.0.statement");
	expect_text("pool.statements.1.statement", RANGE);
	expect_number("pool.statements.1.pages_read", 20000);
}

RUN_TESTS(CASE(in_a_sample_a_victim_of_long_ranges_is_no_job),
	  CASE(a_job_whose_reads_were_taken_for_the_usual_still_answers_for_its_victims),
	  CASE(lists_of_any_length_fold_to_one_text),
	  CASE(small_ranges_in_order_are_batches_dated_from_the_first),
	  CASE(only_a_scan_that_picks_its_rows_is_told_to_get_an_index),
	  CASE(created_pages_are_the_way_in_and_no_setting_is_offered),
	  CASE(the_pages_tell_kinds_apart_that_the_statement_does_not),
	  CASE(work_without_a_client_goes_by_its_own_name), CASE(two_jobs_each_get_their_share),
	  CASE(a_million_shapes_leave_room_for_the_heavy_one))
