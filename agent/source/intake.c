/* Keeps each thread's statement, and passes events on with the stream's time. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/intake.h"
#include "event/event.h"
#include "util/mem.h"
#include "util/redact.h"
#include "util/text.h"

/* Fewer than this take less memory than a sweep is worth. */
#define SWEEP_MIN_THREADS 512

struct thread {
	u32 key;     /* the last key after which the stream carried the statement */
	bool active; /* since the last sweep */
	size_t room;
	struct ev_statement *statement;
};

static void thread_free(void *value)
{
	struct thread *thread = value;

	free(thread->statement);
	free(thread);
}

static void intake_send(struct intake *intake, const struct ev_header *ev)
{
	if (!intake->err)
		intake->err = intake->sink->put(intake->sink->ctx, ev);
}

/* Threads stamp an event before they get its place in a ring, so raw times may cross. */
static u64 intake_time(struct intake *intake, const struct ev_header *ev)
{
	u64 us = ev->ts_us > intake->start_us ? ev->ts_us - intake->start_us : 0;

	if (ev->type == EV_PAGE_ACCESS)
		us -= us % USEC_PER_MSEC;
	intake->last_us = MAX(intake->last_us, us);
	return intake->last_us;
}

size_t intake_text(const char *raw, size_t len, bool keep_literals, char text[INTAKE_TEXT_MAX])
{
	char redacted[INTAKE_TEXT_MAX];

	len = strnlen(raw, MIN(len, STATEMENT_TEXT_MAX));
	if (keep_literals)
		return text_valid_utf8(raw, len, text, INTAKE_TEXT_MAX);
	len = redact_sql(raw, len, redacted, sizeof(redacted));
	return text_valid_utf8(redacted, len, text, INTAKE_TEXT_MAX);
}

static void intake_statement(struct intake *intake, const struct ev_statement *raw)
{
	struct thread *thread = map_get(&intake->threads, raw->h.tid);
	char text[INTAKE_TEXT_MAX];
	size_t text_len =
		intake_text(raw->text, raw->h.len - sizeof(*raw),
			    intake->keep_literals || raw->kind == THREAD_BACKGROUND, text);
	struct ev_statement *kept;
	size_t len;

	if (raw->kind == THREAD_BACKGROUND &&
	    !strncmp(text, PARALLEL_READER, strlen(PARALLEL_READER))) {
		text_len = strlen(PARALLEL_READER);
		text[text_len] = '\0';
	}
	len = EV_ALIGN(sizeof(*raw) + text_len + 1);
	if (!thread) {
		thread = mem_zalloc(sizeof(*thread));
		map_put(&intake->threads, raw->h.tid, thread);
	}
	thread->active = true;
	kept = thread->statement;
	if (kept && kept->connection_id == raw->connection_id && kept->query_id == raw->query_id &&
	    kept->kind == raw->kind && !strcmp(kept->text, text))
		return;
	if (!kept || len > thread->room) {
		free(kept);
		kept = thread->statement = mem_zalloc(len);
		thread->room = len;
	}
	memset(kept, 0, len);
	*kept = *raw;
	kept->h.len = len;
	kept->h.ts_us = intake_time(intake, &raw->h);
	memcpy(kept->text, text, text_len);
	thread->key = intake->key;
	intake_send(intake, &kept->h);
}

static void intake_restate(struct intake *intake, u32 tid, u64 ts_us)
{
	struct thread *thread = map_get(&intake->threads, tid);

	if (!thread)
		return;
	thread->active = true;
	if (thread->key == intake->key)
		return;
	thread->key = intake->key;
	thread->statement->h.flags |= STATEMENT_F_RESTATED;
	thread->statement->h.ts_us = ts_us;
	intake_send(intake, &thread->statement->h);
}

void intake_put(struct intake *intake, const struct ev_header *ev)
{
	union event_buffer copy;

	if (ev->type == EV_STATEMENT) {
		intake_statement(intake, (const struct ev_statement *)ev);
		return;
	}
	memcpy(&copy, ev, ev->len);
	copy.h.ts_us = intake_time(intake, ev);
	if (ev->type == EV_KEY)
		intake->key++;
	if (ev->tid)
		intake_restate(intake, ev->tid, copy.h.ts_us);
	intake_send(intake, &copy.h);
}

const struct ev_statement *intake_current(const struct intake *intake, u32 tid)
{
	const struct thread *thread = map_get(&intake->threads, tid);

	return thread ? thread->statement : NULL;
}

void intake_sweep(struct intake *intake, const struct process *process)
{
	struct thread *thread;

	if (map_count(&intake->threads) < 2 * intake->threads_kept + SWEEP_MIN_THREADS)
		return;
	intake->threads_kept = 0;
	map_for_each(thread, &intake->threads) {
		u32 tid = thread->statement->h.tid;
		char path[32];

		snprintf(path, sizeof(path), "task/%u", tid);
		/* One that spoke lately may still have events in a ring, even if it has gone. */
		if (!faccessat(process->dir_fd, path, F_OK, 0))
			intake->threads_kept++;
		else if (!thread->active)
			thread_free(map_remove(&intake->threads, tid));
		else
			thread->active = false;
	}
}

void intake_free(struct intake *intake)
{
	map_clear(&intake->threads, thread_free);
}
