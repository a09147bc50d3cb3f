/* From a statement as a hook saw it, through the intake, to what the analysis knows of it. */
#include <errno.h>
#include <stdio.h>

#include "analysis/names.h"
#include "source/intake.h"
#include "tests/unit/unit.h"
#include "util/mem.h"

#define TID 7

static struct names names;
static struct intake intake;
static u64 query_id, statements;

static int take(void *ctx, const struct ev_header *ev)
{
	(void)ctx;
	assert_true(event_valid(ev));
	assert_null(memmem(ev, ev->len, "secret", strlen("secret")));
	statements += ev->type == EV_STATEMENT;
	names_put(&names, ev);
	return 0;
}

static void start(const char *keys)
{
	static const struct sink sink = { take, NULL };

	names_free(&names);
	intake_free(&intake);
	names = (struct names){ 0 };
	intake = (struct intake){ .sink = &sink };
	assert_int_equal(tags_parse_keys(keys, &intake.privacy.tag_keys), 0);
}

static void aside(enum aside_kind kind, const char *text)
{
	union event_buffer out = { .h = { EV_ASIDE, kind, sizeof(out), .tid = TID } };

	memcpy(out.bytes + sizeof(out.h), text, strlen(text) + 1);
	intake_put(&intake, &out.h);
}

static void account(u64 connection_id, const char *user)
{
	struct ev_account ev = { EV_HEADER(EV_ACCOUNT, ev_account), connection_id, .schema = "shop",
				 .peer = "192.0.2.1" };

	ev.h.tid = TID;
	memcpy(ev.user, user, MIN(strlen(user), sizeof(ev.user)));
	intake_put(&intake, &ev.h);
}

static const struct statement *run_as(enum thread_kind kind, u8 flags, const char *text)
{
	size_t len = EV_ALIGN(sizeof(struct ev_statement) + strlen(text) + 1);
	struct ev_statement *ev = mem_zalloc(len);

	*ev = (struct ev_statement){
		{ EV_STATEMENT, flags, len, .tid = TID }, 5, ++query_id, .kind = kind
	};
	memcpy(ev->text, text, strlen(text) + 1);
	intake_put(&intake, &ev->h);
	free(ev);
	return names_statement(&names, TID);
}

static const struct statement *run(const char *text)
{
	return run_as(THREAD_CLIENT, 0, text);
}

static const char *tags_of(const char *text)
{
	return run(text)->who.tags ?: "";
}

TEST(tags_are_read_as_sqlcommenter_and_rails_write_them)
{
	start(TAGS_DEFAULT);
	assert_string_equal(tags_of("DO 1 /*route='%2Fa%2Cb',db='secret',action='it\\'s'*/;\n"),
			    "action=it's\nroute=/a,b\n");
	assert_string_equal(tags_of("/* job:Mail::Job,line:secret.rb:3 */ DO 1"),
			    "job=Mail::Job\n");
	assert_string_equal(tags_of("-- secret\n/*job:a*/ DO 1 /*action:50%25*/ /* secret */"),
			    "action=50%25\njob=a\n");
	assert_string_equal(tags_of("DO 1 /*job='a%0Aaction=b%1B%00%FF%C3%A9%'*/"),
			    "job=a?action=b???\xc3\xa9%\n");
}

TEST(nothing_else_of_a_comment_or_a_literal_is_a_tag)
{
	static const char *const texts[] = {
		"SELECT '/*job:secret*/'",	   "SELECT '/*job:secret', 1 /* */",
		"DO 1 /* job: secret */",	   "DO 1 /* about the,job:secret */",
		"DO 1 /*db='a,job:secret'*/",	   "DO 1 /*jobs:secret,my.job:secret*/",
		"SELECT '/*job:secret*/', 2 # */", "DO 1 /*job='secret*/",
	};

	start(TAGS_DEFAULT);
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		assert_string_equal(tags_of(texts[i]), "");
	assert_null(
		run_as(THREAD_CLIENT, STATEMENT_F_TRUNCATED, "SELECT '/*job:secret*/")->who.tags);
}

TEST(the_list_of_keys_can_be_changed_or_empty)
{
	struct tag_keys keys;

	start("team, app,team");
	assert_string_equal(tags_of("DO 1 /*team:a,job:secret,app:b*/"), "app=b\nteam=a\n");
	start("");
	assert_string_equal(tags_of("DO 1 /*job:secret*/"), "");
	assert_int_equal(tags_parse_keys("a,,b", &keys), -EINVAL);
	assert_int_equal(tags_parse_keys("a=b", &keys), -EINVAL);
	assert_int_equal(tags_parse_keys("a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q", &keys), -E2BIG);
}

TEST(long_comments_and_long_values_are_bounded)
{
	char *text = mem_printf("/*job:%0124d\xc3\xa9%05000d*/ SELECT a FROM t", 0, 0);
	char *tags = mem_printf("job=%0124d...\n", 0);

	start(TAGS_DEFAULT);
	assert_string_equal(run(text)->text, "SELECT a FROM t");
	assert_string_equal(tags_of(text), tags);
	intake.privacy.keep_literals = true;
	assert_string_equal(run(text)->text, "SELECT a FROM t");
	aside(ASIDE_LEAD, "/*job:a,action:cu");
	aside(ASIDE_TAIL, "secret' /*route:b*/");
	assert_string_equal(run_as(THREAD_CLIENT, STATEMENT_F_TRUNCATED, "DO")->who.tags,
			    "job=a\nroute=b\n");
	free(text);
	free(tags);
}

TEST(an_account_is_that_of_its_own_statement_only)
{
	char *cut = mem_printf("%0200d", 0);

	start(TAGS_DEFAULT);
	account(5, "app");
	assert_string_equal(run("DO 1")->who.user, "app");
	assert_string_equal(names_statement(&names, TID)->who.schema, "shop");
	assert_string_equal(names_statement(&names, TID)->who.peer, "192.0.2.1");
	assert_null(run("DO 1")->who.user);
	account(4, "other");
	assert_null(run("DO 1")->who.user);
	account(5, cut);
	assert_null(run("DO 1")->who.user);
	free(cut);
}

TEST(only_a_call_is_a_caller_and_it_never_has_literals)
{
	start(TAGS_DEFAULT);
	intake.privacy.keep_literals = true;
	aside(ASIDE_SENT, "/*job:a*/ CALL p('secret')");
	assert_string_equal(run("DELETE FROM t")->who.caller, "CALL p(?)");
	assert_string_equal(names_statement(&names, TID)->who.tags, "job=a\n");
	aside(ASIDE_SENT, "CREATE TABLE t /*job:secret*/");
	assert_null(run("DELETE FROM t")->who.caller);
}

TEST(it_is_said_again_after_a_key_and_let_go_when_forgotten)
{
	struct ev_key key = { .h = EV_HEADER(EV_KEY, ev_key) };
	struct ev_read_time time = { .h = EV_HEADER(EV_READ_TIME, ev_read_time) };
	char text[64];

	start(TAGS_DEFAULT);
	for (u32 i = 0; i < 5000; i++) {
		snprintf(text, sizeof(text), "DO a%u /*job:%u*/", i % 2, i);
		account(5, "app");
		run(text);
		tables_sweep(&names);
	}
	assert_in_range(map_count(&names.strings), 1, 1100);
	intake_put(&intake, &key.h);
	intake_put(&intake, &key.h);
	assert_int_equal(map_count(&names.statements), 0);
	statements = 0;
	time.h.tid = TID;
	intake_put(&intake, &time.h);
	assert_int_equal(statements, 1);
	assert_string_equal(names_statement(&names, TID)->who.user, "app");
	assert_string_equal(names_statement(&names, TID)->who.tags, "job=4999\n");
}

TEST(the_servers_own_work_has_one_name_on_both_families)
{
	static const char *const texts[][2] = {
		{ "ib_srv_wkr-3", WORK_PURGE },	      { "InnoDB purge worker", WORK_PURGE },
		{ "ib_dict_stats", WORK_STATISTICS }, { "InnoDB statistics", WORK_STATISTICS },
		{ "ib_buf_dump", WORK_POOL_LOAD },    { "ib_par_rd-1", PARALLEL_READER },
		{ "ib_io_rd-1", "ib_io_rd-1" },
	};

	start(TAGS_DEFAULT);
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		assert_string_equal(run_as(THREAD_BACKGROUND, 0, texts[i][0])->text, texts[i][1]);
}

TEST(parts_that_run_past_their_event_are_unknown)
{
	union event_buffer out = { .h = { EV_STATEMENT, .len = sizeof(struct ev_statement) + 8 } };
	struct ev_statement *ev = (void *)&out;
	const char *parts[WHO_PARTS];

	memcpy(ev->text, "a\0app\0shop", sizeof("a\0app\0shop"));
	ev->who_at = 2;
	event_who(ev, parts);
	assert_string_equal(parts[WHO_USER], "app");
	assert_string_equal(parts[WHO_SCHEMA], "");
	ev->who_at = UNKNOWN32;
	event_who(ev, parts);
	assert_string_equal(parts[WHO_USER], "");
}

RUN_TESTS(CASE(tags_are_read_as_sqlcommenter_and_rails_write_them),
	  CASE(nothing_else_of_a_comment_or_a_literal_is_a_tag),
	  CASE(the_list_of_keys_can_be_changed_or_empty),
	  CASE(long_comments_and_long_values_are_bounded),
	  CASE(an_account_is_that_of_its_own_statement_only),
	  CASE(only_a_call_is_a_caller_and_it_never_has_literals),
	  CASE(it_is_said_again_after_a_key_and_let_go_when_forgotten),
	  CASE(the_servers_own_work_has_one_name_on_both_families),
	  CASE(parts_that_run_past_their_event_are_unknown))
