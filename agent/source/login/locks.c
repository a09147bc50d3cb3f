#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "source/intake.h"
#include "source/login/locks.h"
#include "util/mem.h"
#include "util/text.h"

#define METADATA_WAIT "Waiting for table metadata lock"
#define ROW_LIMIT     " LIMIT 20000"

static const char processes_sql[] =
	"SELECT p.ID, p.COMMAND, p.TIME, p.STATE, LEFT(p.INFO, 1024), t.trx_state,"
	" TIMESTAMPDIFF(SECOND, t.trx_started, NOW()), t.trx_rows_locked"
	" FROM information_schema.PROCESSLIST p"
	" LEFT JOIN information_schema.INNODB_TRX t ON t.trx_mysql_thread_id = p.ID" ROW_LIMIT;

static const char history_sql[] =
	"SELECT COUNT FROM information_schema.INNODB_METRICS WHERE NAME = 'trx_rseg_history_len'";

/* The first is MariaDB's and MySQL 5.7's; the second is MySQL 8's. */
static const char *const row_waits_sql[] = {
	"SELECT DISTINCT b.trx_mysql_thread_id, r.trx_mysql_thread_id"
	" FROM information_schema.INNODB_LOCK_WAITS w"
	" JOIN information_schema.INNODB_TRX b ON b.trx_id = w.blocking_trx_id"
	" JOIN information_schema.INNODB_TRX r ON r.trx_id = w.requesting_trx_id" ROW_LIMIT,
	"SELECT DISTINCT b.PROCESSLIST_ID, r.PROCESSLIST_ID FROM performance_schema.data_lock_waits w"
	" JOIN performance_schema.threads b ON b.THREAD_ID = w.BLOCKING_THREAD_ID"
	" JOIN performance_schema.threads r ON r.THREAD_ID = w.REQUESTING_THREAD_ID" ROW_LIMIT,
};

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

struct round {
	MYSQL *mysql;
	const struct locks_question *question;
	struct map stalled;   /* ids, as a set */
	struct map processes; /* struct ev_process by id */
	struct map involved;  /* those worth sending */
	struct ev_hold *holds;
	size_t hold_count;
};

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

static void round_add_process(struct round *round, MYSQL_ROW row)
{
	char text[INTAKE_TEXT_MAX];
	size_t text_len = intake_text(row[4] ? row[4] : "", STATEMENT_TEXT_MAX,
				      round->question->keep_literals, text);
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

static void round_involve(struct round *round, u64 id)
{
	struct ev_process *process = map_get(&round->processes, id);

	if (process)
		map_put(&round->involved, id, process);
}

static void round_add_hold(struct round *round, u64 holder, u64 waiter, enum hold_kind kind,
			   u8 flags)
{
	struct ev_hold *hold;

	if (!map_get(&round->stalled, holder) && waiter != round->question->asked)
		return;
	hold = mem_push(round->holds, round->hold_count);
	*hold = (struct ev_hold){ EV_HEADER(EV_HOLD, ev_hold), holder, waiter, kind, 0 };
	hold->h.flags = flags;
	round_involve(round, holder);
	round_involve(round, waiter);
}

static void round_ask_rows(struct round *round)
{
	bool mysql_first = round->question->flavor == FLAVOR_MYSQL;
	MYSQL_RES *result = query(round->mysql, row_waits_sql[mysql_first]);
	MYSQL_ROW row;

	if (!result)
		result = query(round->mysql, row_waits_sql[!mysql_first]);
	while (result && (row = mysql_fetch_row(result)))
		round_add_hold(round, number(row[0]), number(row[1]), HOLD_ROW, 0);
	mysql_free_result(result);
}

static bool round_ask_metadata(struct round *round)
{
	MYSQL_RES *result = query_number(round->mysql, metadata_on_sql) == 1
				    ? query(round->mysql, metadata_sql)
				    : NULL;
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

static bool is_name_byte(char c)
{
	return isalnum((u8)c) || c == '_' || c == '$' || (u8)c >= 0x80;
}

/* The last part of the name that follows @word in @sql, as its start and @len; or NULL. */
static const char *name_after(const char *sql, const char *word, size_t *len)
{
	const char *at = strcasestr(sql, word);

	if (!at)
		return NULL;
	for (at += strlen(word);; at += *len + 1 + (at[*len] == '`')) {
		at += *at == '`';
		for (*len = 0; is_name_byte(at[*len]);)
			++*len;
		if (at[*len + (at[*len] == '`')] != '.')
			return *len ? at : NULL;
	}
}

static bool mentions(const char *sql, const char *name, size_t len)
{
	for (const char *at = sql; (at = memmem(at, strlen(at), name, len)); at++) {
		if ((at == sql || !is_name_byte(at[-1])) && !is_name_byte(at[len]))
			return true;
	}
	return false;
}

/* The table that a statement wants for itself, or NULL if it is an ordinary one. */
static const char *exclusive_table(const char *sql, size_t *len)
{
	static const char *const verbs[] = { "ALTER ",	  "DROP ",   "TRUNCATE ", "RENAME ",
					     "OPTIMIZE ", "CREATE ", "LOCK " };
	static const char *const words[] = { "TABLE IF EXISTS ", "TABLE ", "TABLES ", " ON ",
					     "TRUNCATE " };
	const char *name = NULL;
	bool exclusive = false;

	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		exclusive |= !strncasecmp(sql, verbs[i], strlen(verbs[i]));
	for (size_t i = 0; exclusive && !name && i < ARRAY_SIZE(words); i++)
		name = name_after(sql, words[i], len);
	return name;
}

static void round_infer_queue(struct round *round, u64 holder, const char *table, size_t len)
{
	const struct ev_process *waiter;
	size_t other;

	map_for_each(waiter, &round->processes) {
		if (!strcmp(waiter->state, METADATA_WAIT) && mentions(waiter->text, table, len) &&
		    !exclusive_table(waiter->text, &other))
			round_add_hold(round, holder, waiter->connection_id, HOLD_QUEUED,
				       HOLD_F_INFERRED);
	}
}

/* Without performance_schema no table says who holds a metadata lock, but the statements hint. */
static void round_infer_metadata(struct round *round)
{
	const struct ev_process *waiter;

	map_for_each(waiter, &round->processes) {
		size_t len = 0;
		const char *table = strcmp(waiter->state, METADATA_WAIT)
					    ? NULL
					    : exclusive_table(waiter->text, &len);

		for (size_t i = 0; table && i < round->question->stalled_count; i++) {
			const struct ev_process *holder =
				map_get(&round->processes, round->question->stalled[i]);

			if (!holder || !(holder->h.flags & PROCESS_F_TRANSACTION) ||
			    !mentions(holder->text, table, len))
				continue;
			round_add_hold(round, holder->connection_id, waiter->connection_id,
				       HOLD_METADATA, HOLD_F_INFERRED);
			round_infer_queue(round, holder->connection_id, table, len);
		}
	}
}

static void answer_add(struct locks_answer *answer, const struct ev_header *ev)
{
	*mem_push(answer->events, answer->count) = memcpy(mem_zalloc(ev->len), ev, ev->len);
}

bool locks_ask(MYSQL *mysql, const struct locks_question *question, struct locks_answer *answer)
{
	struct ev_login login = { .h = EV_HEADER(EV_LOGIN, ev_login) };
	struct round round = { .mysql = mysql, .question = question };
	MYSQL_RES *result = query(mysql, processes_sql);
	const struct ev_process *process;
	bool row_waits = false;
	MYSQL_ROW row;

	if (!result)
		return false;
	while ((row = mysql_fetch_row(result))) {
		round_add_process(&round, row);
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
		round_ask_rows(&round);
	if (round_ask_metadata(&round))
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
