/* Looks at a statement's THD a moment after the library did, and checks that it is the same. */
#include <stdlib.h>

#include "source/preload/complete.h"
#include "target/proc/thread.h"
#include "util/mem.h"

/* A look takes some tens of microseconds, so this many in a drain take a few percent of a core. */
#define LOOKS_MAX 16
/* When there are more threads than that, what was seen of a connection serves for this long. */
#define FRESH_US (100 * USEC_PER_MSEC)

void complete_begin(struct complete *complete, u64 now_us)
{
	complete->drain_us = now_us;
	complete->looks = 0;
}

void complete_account(struct complete *complete, const struct ev_account *account)
{
	complete->threads[account->h.tid % COMPLETE_THREADS].told = *account;
}

/* MySQL gives a plugin no way to ask for the command, nor MariaDB for the name of a THD. */
static void complete_kind(struct feed_host *host, struct shared_record *record)
{
	const struct process *process = &host->target->process;
	const struct thd_layout *layout = &host->layout.thd;
	struct ev_statement *ev = &record->statement;
	char stage[STAGE_BYTES];
	u64 command;

	if (!record->extra)
		return;
	if (ev->kind == THREAD_BACKGROUND &&
	    thread_read_stage(process, layout, record->extra, stage)) {
		memcpy(record->bytes + sizeof(*ev), stage, sizeof(stage));
		ev->h.len = sizeof(*ev) + sizeof(stage);
	} else if (ev->kind == THREAD_CLIENT && layout->command && !ev->text[0]) {
		command =
			process_read_number(process, record->extra + layout->command, sizeof(u32));
		if (command_is_binlog_dump(command))
			ev->kind = THREAD_BINLOG_DUMP;
	}
}

/* The client may have sent another command since, but hardly one that runs the very same text. */
static void complete_look_for_call(struct completed *thread, struct feed_host *host,
				   const struct shared_record *record)
{
	const struct ev_statement *ev = &record->statement;
	const struct process *process = &host->target->process;
	char sent[ASIDE_TEXT_MAX + 1];
	struct statement_copy now;

	thread_read_sent(process, &host->layout.thd, record->extra, sent);
	if (!*sent || !ev->text[0])
		return;
	thread_read_statement(process, &host->layout.thd, record->extra, &now);
	if (now.ev.connection_id != ev->connection_id ||
	    strncmp(now.ev.text, ev->text, STATEMENT_TEXT_MAX) != 0)
		return;
	free(thread->call);
	thread->call = mem_strdup(sent);
	thread->call_query_id = ev->query_id;
}

static void complete_look(struct completed *thread, struct feed_host *host,
			  const struct shared_record *record, bool whole)
{
	thread->seen = (struct ev_account){ .connection_id = UNKNOWN64 };
	if (!whole)
		thread_read_account(&host->target->process, &host->layout.thd, record->extra,
				    &thread->seen);
	if (thread->call_query_id != record->statement.query_id)
		complete_look_for_call(thread, host, record);
}

static void complete_client(struct complete *complete, struct feed_host *host,
			    const struct shared_record *record)
{
	const struct ev_statement *ev = &record->statement;
	struct completed *thread = &complete->threads[ev->h.tid % COMPLETE_THREADS];
	bool told = thread->told.connection_id == ev->connection_id;
	bool whole = told && thread->told.user[0] && thread->told.schema[0];
	bool fresh = thread->connection_id == ev->connection_id &&
		     complete->drain_us - thread->looked_us < FRESH_US;
	struct asides asides;

	if (host->layout.thd.id && record->extra &&
	    (!fresh || thread->looked_us != complete->drain_us) &&
	    complete->looks < (fresh ? LOOKS_MAX / 2 : LOOKS_MAX)) {
		complete->looks++;
		thread->connection_id = ev->connection_id;
		thread->looked_us = complete->drain_us;
		complete_look(thread, host, record, whole);
		fresh = true;
	}
	asides_clear(&asides);
	if (told)
		asides.account = thread->told;
	if (!whole && fresh && thread->seen.connection_id == ev->connection_id &&
	    thread->seen.user[0])
		asides.account = thread->seen;
	if (thread->call && thread->call_query_id == ev->query_id)
		memcpy(asides.text[ASIDE_SENT], thread->call, strlen(thread->call) + 1);
	thread->told.connection_id = UNKNOWN64;
	feed_emit_statement(host, ev, &asides);
}

void complete_statement(struct complete *complete, struct feed_host *host,
			struct shared_record *record)
{
	complete_kind(host, record);
	if (record->statement.kind == THREAD_CLIENT || record->statement.kind == THREAD_BINLOG_DUMP)
		complete_client(complete, host, record);
	else
		feed_emit(host, &record->h);
}

void complete_free(struct complete *complete)
{
	for (size_t i = 0; i < COMPLETE_THREADS; i++)
		free(complete->threads[i].call);
}
