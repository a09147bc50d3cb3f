/* The advice and SQL of findings. Wording is not promised, so only its key words are looked for. */
#include <stdio.h>

#include "tests/unit/shop.h"

/* It would clear the screen, forge a line of SQL, turn the text round and upset printf. */
#define HOSTILE "x\033[2J\n       DROP TABLE t;\r\xc2\x9b\xe2\x80\xae\xe2\x80\xac\"\\ %s%n"

static struct connection *a_query(const char *text)
{
	return stream_connect(scene_start(FLAVOR_MYSQL), 13, text);
}

static void block_for(struct connection *connection, u64 us)
{
	sends_block(connection);
	stream_pass(connection->stream, us);
}

/* The first finding's SQL is this one statement, in the JSON and on a line of the text. */
static void expect_sql(const char *sql)
{
	char line[128];

	expect_count("findings.0.sql", 1);
	expect_text("findings.0.sql.0", sql);
	snprintf(line, sizeof(line), "  %s\n", sql);
	assert_non_null(strstr(report_text(), line));
}

/* The value in the first finding's only SQL, which must start with @prefix. */
static u64 sql_value(const char *prefix)
{
	const char *sql = report_string("findings.0.sql.0");
	char *end;
	u64 value;

	expect_count("findings.0.sql", 1);
	assert_int_equal(strncmp(sql, prefix, strlen(prefix)), 0);
	value = strtoull(sql + strlen(prefix), &end, 10);
	assert_string_equal(end, ";");
	return value;
}

static void expect_harmless_text(void)
{
	static const char *const harmful[] = { "\033", "\r", "\xc2\x9b", "\x80\xae",
					       "\n       DROP TABLE t;" };

	for (size_t i = 0; i < ARRAY_SIZE(harmful); i++) {
		assert_null(strstr(report_text(), harmful[i]));
		expect_silent("findings.0.verdict", harmful[i]);
		expect_silent("findings.0.evidence", harmful[i]);
	}
	expect_says("findings.0.verdict", "%s%n");
}

TEST(kill_is_offered_only_while_the_stall_lasts)
{
	struct connection *query = a_query("SELECT * FROM hot");

	block_for(query, SEC(3));
	scene_report();
	expect_sql("KILL 13;");
	expect_says("findings.0.advice", "KILL QUERY");
	sends_finish(query, SEND_KILLED);
	scene_end();
	expect_count("findings.0.sql", 0);
	expect_silent("findings.0.advice", "KILL");
}

TEST(a_group_kills_only_its_blocked_members)
{
	struct connection *over = a_query("SELECT * FROM hot");

	block_for(over, SEC(1));
	block_for(stream_connect(over->stream, 14, over->text), SEC(2));
	sends_finish(over, SEND_CLOSED);
	scene_end();
	expect_count("findings", 1);
	expect_sql("KILL 14;");
}

TEST(an_unknown_connection_is_not_killed)
{
	block_for(stream_connect(scene_start(FLAVOR_MYSQL), UNKNOWN64, ""), SEC(3));
	scene_end();
	expect_null("stalls.0.connection_id");
	expect_count("findings.0.sql", 0);
}

static void time_out_at(u64 bytes_per_s)
{
	struct connection *query = a_query("SELECT * FROM hot");

	query->write_timeout_s = 5;
	query->peer.bytes_per_s = bytes_per_s;
	block_for(query, SEC(5));
	sends_finish(query, SEND_TIMEOUT);
	scene_end();
}

TEST(a_reader_that_was_cut_off_gets_a_timeout_that_suffices)
{
	time_out_at(SENDS_TCP_WAKE_BYTES / 20);
	assert_in_range(sql_value("SET SESSION net_write_timeout = "), 20 + 1, 3 * 20);
	expect_says("findings.0.evidence", "still reading");
}

TEST(a_stopped_client_gets_no_longer_timeout)
{
	time_out_at(0);
	expect_count("findings.0.sql", 0);
	expect_silent("findings.0.evidence", "still reading");
}

static void drain_slowly(struct connection *connection, u32 waits)
{
	sends_trickle(connection, SENDS_TCP_WAKE_BYTES, waits);
	sends_finish(connection, SEND_OK);
	scene_end();
}

TEST(only_a_small_result_should_be_buffered)
{
	drain_slowly(a_query("SELECT * FROM hot"), 5);
	expect_says("findings.0.advice", "mysql_store_result");
	drain_slowly(a_query("SELECT * FROM big"), 1000);
	expect_silent("findings.0.advice", "mysql_store_result");
}

TEST(the_network_is_not_mended_in_the_client)
{
	struct connection *query = a_query("SELECT * FROM hot");

	query->peer.window_limited_pct = 0;
	drain_slowly(query, 5);
	expect_says("findings.0.advice", "link");
	expect_silent("findings.0.advice", "mysql_store_result");
}

TEST(a_dump_and_a_replica_get_their_own_advice)
{
	struct connection *replica;

	drain_slowly(a_query("SELECT /*!40001 SQL_NO_CACHE */ * FROM `hot`"), 5);
	expect_says("findings.0.advice", "local file");
	replica = a_query("");
	replica->kind = THREAD_BINLOG_DUMP;
	stream_statement(replica, "");
	drain_slowly(replica, 5);
	expect_says("findings.0.advice", "replica");
	expect_silent("findings.0.evidence", "--login");
}

TEST(the_login_is_suggested_until_it_has_answered)
{
	struct connection *query = a_query("SELECT * FROM hot");
	struct connection *alter = stream_connect(query->stream, 14, "ALTER TABLE hot COMMENT ?");

	block_for(query, SEC(3));
	scene_report();
	expect_says("findings.0.evidence", "--login");
	LOGIN(query, .waits = { { alter, HOLD_METADATA, 2, .inferred = true } });
	scene_end();
	expect_silent("findings.0.evidence", "--login");
	expect_says("findings.0.evidence", alter->text);
	expect_says("findings.0.evidence", "inferred");
}

static void pollute_with(enum setting setting, u64 value, enum page_move way_in)
{
	struct shop shop = shop_new(FLAVOR_MARIADB);

	shop.stream->setting[setting] = value;
	shop_start(&shop);
	shop_pollute(&shop, 1500, way_in);
	shop_close(&shop);
	expect_text("findings.0.cause", "scan_pollution");
}

TEST(promotion_at_once_raises_the_old_blocks_time)
{
	pollute_with(SET_OLD_BLOCKS_TIME_MS, 0, PAGE_MADE_YOUNG);
	expect_sql("SET GLOBAL innodb_old_blocks_time = 1000;");
	pollute_with(SET_OLD_BLOCKS_TIME_MS, 1000, PAGE_MADE_YOUNG);
	assert_true(sql_value("SET GLOBAL innodb_old_blocks_time = ") > 1000);
}

TEST(uncounted_moves_lower_the_scan_depth_if_it_can_fall)
{
	pollute_with(SET_LRU_SCAN_DEPTH, 1536, PAGE_MOVES_UNCOUNTED);
	expect_sql("SET GLOBAL innodb_lru_scan_depth = 100;");
	pollute_with(SET_LRU_SCAN_DEPTH, 100, PAGE_MOVES_UNCOUNTED);
	expect_count("findings.0.sql", 0);
}

TEST(a_scan_that_was_never_promoted_changes_no_setting)
{
	pollute_with(SET_OLD_BLOCKS_TIME_MS, 0, PAGE_STAYS);
	expect_count("findings.0.sql", 0);
	expect_silent("findings.0.evidence", "way in");
}

TEST(a_repeated_scan_should_run_less_often)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	shop_scan_twice(&shop, 1000);
	shop_close(&shop);
	expect_says("findings.0.evidence", "repeated scan");
	expect_says("findings.0.advice", "less often");
}

TEST(a_harmless_scan_wants_an_index_and_no_setting)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	LOAD(shop.scanner, shop.big, SCAN, SEC(4));
	shop_close(&shop);
	expect_says("findings.0.advice", "index");
	expect_count("findings.0.sql", 0);
}

TEST(the_larger_pool_holds_the_working_set_and_little_more)
{
	struct shop shop = shop_too_small(6000);

	shop_start(&shop);
	shop_churn(&shop, 2000, 10);
	shop_close(&shop);
	assert_in_range(sql_value("SET GLOBAL innodb_buffer_pool_size = ") / STREAM_PAGE_BYTES,
			6000, 6600);
}

TEST(a_shrink_is_undone_to_the_byte)
{
	struct shop shop = shop_too_small(POOL);

	shop_start(&shop);
	shop_halve(&shop);
	shop_churn(&shop, 2000, 5);
	shop_close(&shop);
	assert_int_equal(sql_value("SET GLOBAL innodb_buffer_pool_size = "),
			 POOL * STREAM_PAGE_BYTES);
}

TEST(a_cold_pool_wants_a_fuller_dump)
{
	struct shop shop = shop_open(FLAVOR_MYSQL);

	stream_restart(shop.stream, SEC(1));
	shop.app = stream_connect(shop.stream, 3, "SELECT ?");
	shop_churn(&shop, HOT / 6, 6);
	shop_close(&shop);
	expect_sql("SET GLOBAL innodb_buffer_pool_dump_pct = 100;");
}

TEST(hostile_statements_and_peers_stay_text)
{
	struct connection *query = a_query(HOSTILE);
	struct connection *waiter = stream_connect(query->stream, 14, HOSTILE);

	query->peer = (struct peer){ SOCKET_UNIX, "unix:" HOSTILE, "\033[2J\xff", .pid = 77 };
	block_for(query, SEC(3));
	LOGIN(query, .waits = { { waiter, HOLD_ROW, .seconds = 2 } });
	scene_end();
	expect_text("stalls.0.statement", HOSTILE);
	expect_sql("KILL 13;");
	expect_harmless_text();
}

TEST(hostile_table_names_stay_text)
{
	struct shop shop = shop_new(FLAVOR_MARIADB);

	shop.hot->name = "hot." HOSTILE;
	shop.big->name = "big." HOSTILE;
	shop_start(&shop);
	stream_statement(shop.scanner, HOSTILE);
	shop_pollute(&shop, 1500, PAGE_MOVES_UNCOUNTED);
	shop_close(&shop);
	expect_text("drops.0.victims.0.table", shop.hot->name);
	expect_sql("SET GLOBAL innodb_lru_scan_depth = 100;");
	expect_harmless_text();
}

RUN_TESTS(CASE(kill_is_offered_only_while_the_stall_lasts),
	  CASE(a_group_kills_only_its_blocked_members), CASE(an_unknown_connection_is_not_killed),
	  CASE(a_reader_that_was_cut_off_gets_a_timeout_that_suffices),
	  CASE(a_stopped_client_gets_no_longer_timeout),
	  CASE(only_a_small_result_should_be_buffered),
	  CASE(the_network_is_not_mended_in_the_client),
	  CASE(a_dump_and_a_replica_get_their_own_advice),
	  CASE(the_login_is_suggested_until_it_has_answered),
	  CASE(promotion_at_once_raises_the_old_blocks_time),
	  CASE(uncounted_moves_lower_the_scan_depth_if_it_can_fall),
	  CASE(a_scan_that_was_never_promoted_changes_no_setting),
	  CASE(a_repeated_scan_should_run_less_often),
	  CASE(a_harmless_scan_wants_an_index_and_no_setting),
	  CASE(the_larger_pool_holds_the_working_set_and_little_more),
	  CASE(a_shrink_is_undone_to_the_byte), CASE(a_cold_pool_wants_a_fuller_dump),
	  CASE(hostile_statements_and_peers_stay_text), CASE(hostile_table_names_stay_text))
