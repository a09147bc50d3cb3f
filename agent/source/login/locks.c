/* Asks the server for its processes and lock waits, and turns the rows into events. */
#include <stdlib.h>
#include <string.h>

#include "event/describe.h"
#include "source/login/dialect.h"
#include "source/login/infer.h"
#include "source/login/locks.h"
#include "util/mem.h"
#include "util/text.h"

extern const struct dialect dialect_mariadb, dialect_mysql;

static const struct dialect *const dialects[] = {
	&dialect_mariadb,
	&dialect_mysql,
};

static const char processes_sql[] =
	"SELECT p.ID, p.COMMAND, p.TIME, p.STATE, LEFT(p.INFO, 1024), t.trx_state,"
	" TIMESTAMPDIFF(SECOND, t.trx_started, NOW()), t.trx_rows_locked"
	" FROM information_schema.PROCESSLIST p"
	" LEFT JOIN information_schema.INNODB_TRX t ON t.trx_mysql_thread_id = p.ID" ROW_LIMIT;

static const char history_sql[] =
	"SELECT COUNT FROM information_schema.INNODB_METRICS WHERE NAME = 'trx_rseg_history_len'";

static const char metadata_on_sql[] =
	"SELECT 1 FROM performance_schema.setup_instruments"
	" WHERE NAME = 'wait/lock/metadata/sql/mdl' AND ENABLED = 'YES' AND @@performance_schema";

/* Each holder of a table, with each waiter for it, and whether that wants it for itself. */
static const char metadata_sql[] =
	"SELECT DISTINCT h.PROCESSLIST_ID, w.PROCESSLIST_ID, p.LOCK_TYPE NOT IN"
	" ('SHARED', 'SHARED_HIGH_PRIO', 'SHARED_READ', 'SHARED_WRITE', 'SHARED_WRITE_LOW_PRIO')"
	" FROM performance_schema.metadata_locks g"
	" JOIN performance_schema.threads h ON h.THREAD_ID = g.OWNER_THREAD_ID"
	" LEFT JOIN performance_schema.metadata_locks p ON p.LOCK_STATUS = 'PENDING'"
	" AND p.OBJECT_TYPE = 'TABLE' AND p.OBJECT_SCHEMA = g.OBJECT_SCHEMA"
	" AND p.OBJECT_NAME = g.OBJECT_NAME AND p.OWNER_THREAD_ID <> g.OWNER_THREAD_ID"
	" LEFT JOIN performance_schema.threads w ON w.THREAD_ID = p.OWNER_THREAD_ID"
	" WHERE g.LOCK_STATUS = 'GRANTED' AND g.OBJECT_TYPE = 'TABLE'" ROW_LIMIT;

static MYSQL_RES *query(MYSQL *mysql, const char *sql)
{
	return mysql_query(mysql, sql) ? NULL : mysql_store_result(mysql);
}

static u64 number(const char *text)
{
	return text ? strtoull(text, NULL, 10) : UNKNOWN64;
}

static u64 query_number(MYSQL *mysql, const char *sql)
{
	MYSQL_RES *result = query(mysql, sql);
	MYSQL_ROW row = result ? mysql_fetch_row(result) : NULL;
	u64 value = number(row ? row[0] : NULL);

	mysql_free_result(result);
	return value;
}

static void round_add_process(struct round *round, MYSQL_ROW row, bool keep_literals)
{
	char text[DESCRIBED_TEXT_MAX];
	size_t text_len =
		describe_text(row[4] ? row[4] : "", STATEMENT_TEXT_MAX, keep_literals, text);
	size_t len = EV_ALIGN(sizeof(struct ev_process) + text_len + 1);
	struct ev_process *ev = mem_zalloc(len);

	ev->h = (struct ev_header){ .type = EV_PROCESS, .len = len };
	ev->connection_id = number(row[0]);
	text_valid_utf8(row[1] ? row[1] : "", sizeof(ev->command), ev->command,
			sizeof(ev->command));
	ev->seconds = number(row[2]);
	text_valid_utf8(row[3] ? row[3] : "", sizeof(ev->state), ev->state, sizeof(ev->state));
	memcpy(ev->text, text, text_len);
	if (row[5])
		ev->h.flags = PROCESS_F_TRANSACTION |
			      (strcmp(row[5], "LOCK WAIT") ? 0 : PROCESS_F_LOCK_WAIT);
	ev->transaction_seconds = number(row[6]);
	ev->rows_locked = number(row[7]);
	free(map_put(&round->processes, ev->connection_id, ev));
}

/* The family's own SQL first, then the others': an old release may speak another's. */
static MYSQL_RES *query_row_waits(MYSQL *mysql, enum flavor flavor)
{
	MYSQL_RES *result = NULL;

	for (size_t i = 0; !result && i < ARRAY_SIZE(dialects); i++) {
		if (dialects[i]->flavor == flavor)
			result = query(mysql, dialects[i]->row_waits_sql);
	}
	for (size_t i = 0; !result && i < ARRAY_SIZE(dialects); i++) {
		if (dialects[i]->flavor != flavor)
			result = query(mysql, dialects[i]->row_waits_sql);
	}
	return result;
}

static void round_ask_rows(struct round *round, MYSQL *mysql, enum flavor flavor)
{
	MYSQL_RES *result = query_row_waits(mysql, flavor);
	MYSQL_ROW row;

	while (result && (row = mysql_fetch_row(result)))
		round_add_hold(round, number(row[0]), number(row[1]), HOLD_ROW, 0);
	mysql_free_result(result);
}

static bool round_ask_metadata(struct round *round, MYSQL *mysql)
{
	bool listed = query_number(mysql, metadata_on_sql) == 1;
	MYSQL_RES *result = listed ? query(mysql, metadata_sql) : NULL;
	MYSQL_ROW row;

	if (!result)
		return false;
	while ((row = mysql_fetch_row(result))) {
		struct ev_process *holder = map_get(&round->processes, number(row[0]));

		if (holder)
			holder->h.flags |= PROCESS_F_METADATA;
		if (row[1])
			round_add_hold(round, number(row[0]), number(row[1]),
				       number(row[2]) ? HOLD_METADATA : HOLD_QUEUED, 0);
	}
	mysql_free_result(result);
	return true;
}

static void answer_add(struct locks_answer *answer, const struct ev_header *ev)
{
	*mem_push(answer->events, answer->count) = memcpy(mem_zalloc(ev->len), ev, ev->len);
}

bool locks_ask(MYSQL *mysql, const struct locks_question *question, struct locks_answer *answer)
{
	struct ev_login login = { .h = EV_HEADER(EV_LOGIN, ev_login) };
	struct round round = { .stalled_ids = question->stalled,
			       .stalled_count = question->stalled_count,
			       .asked = question->asked };
	MYSQL_RES *result = query(mysql, processes_sql);
	const struct ev_process *process;
	bool row_waits = false;
	MYSQL_ROW row;

	if (!result)
		return false;
	while ((row = mysql_fetch_row(result))) {
		round_add_process(&round, row, question->keep_literals);
		row_waits |= row[5] && !strcmp(row[5], "LOCK WAIT");
	}
	mysql_free_result(result);
	for (size_t i = 0; i < question->stalled_count; i++) {
		map_put(&round.stalled, question->stalled[i], &round);
		round_involve(&round, question->stalled[i]);
	}
	round_involve(&round, question->asked);
	/* Listing lock waits holds up the lock system, so only when there is one. */
	if (row_waits)
		round_ask_rows(&round, mysql, question->flavor);
	if (round_ask_metadata(&round, mysql))
		login.h.flags = LOGIN_F_METADATA;
	else
		round_infer_metadata(&round);
	login.history_length = query_number(mysql, history_sql);

	answer_add(answer, &login.h);
	map_for_each(process, &round.involved)
		answer_add(answer, &process->h);
	for (size_t i = 0; i < round.hold_count; i++)
		answer_add(answer, &round.holds[i].h);
	free(round.holds);
	map_clear(&round.stalled, NULL);
	map_clear(&round.involved, NULL);
	map_clear(&round.processes, free);
	return true;
}

void locks_answer_free(struct locks_answer *answer)
{
	for (size_t i = 0; i < answer->count; i++)
		free(answer->events[i]);
	free(answer->events);
	*answer = (struct locks_answer){ 0 };
}
