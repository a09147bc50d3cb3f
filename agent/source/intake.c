/* Keeps each thread's statement, and passes events on with the stream's time. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/intake.h"
#include "event/event.h"
#include "util/mem.h"

/* Fewer than this take less memory than a sweep is worth. */
#define SWEEP_MIN_THREADS 512

struct thread {
	u32 tid;
	u32 key;     /* the last key after which the stream carried the statement */
	bool active; /* since the last sweep */
	size_t room;
	struct ev_statement *statement; /* NULL until its first */
	struct asides *asides;		/* of the statement to come */
};

static void thread_free(void *value)
{
	struct thread *thread = value;

	free(thread->statement);
	free(thread->asides);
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

static struct thread *intake_thread(struct intake *intake, u32 tid)
{
	struct thread *thread = map_get(&intake->threads, tid);

	if (!thread) {
		thread = mem_zalloc(sizeof(*thread));
		thread->tid = tid;
		map_put(&intake->threads, tid, thread);
	}
	thread->active = true;
	return thread;
}

static struct asides *intake_asides(struct intake *intake, u32 tid)
{
	struct thread *thread = intake_thread(intake, tid);

	if (!thread->asides) {
		thread->asides = intake->spare ?: mem_zalloc(sizeof(*thread->asides));
		intake->spare = NULL;
		asides_clear(thread->asides);
	}
	return thread->asides;
}

void intake_put_asides(struct intake *intake, u32 tid, const struct asides *asides)
{
	struct asides *kept = intake_asides(intake, tid);

	kept->account = asides->account;
	for (size_t i = 0; i < ASIDE_KINDS; i++) {
		if (asides->text[i][0])
			memcpy(kept->text[i], asides->text[i], strlen(asides->text[i]) + 1);
	}
}

static void intake_say(struct intake *intake, struct thread *thread, const struct ev_statement *ev)
{
	struct ev_statement *kept = thread->statement;

	if (kept && kept->h.len == ev->h.len &&
	    !memcmp(&kept->h + 1, &ev->h + 1, ev->h.len - sizeof(ev->h)))
		return;
	if (!kept || ev->h.len > thread->room) {
		free(kept);
		kept = thread->statement = mem_zalloc(ev->h.len);
		thread->room = ev->h.len;
	}
	memcpy(kept, ev, ev->h.len);
	kept->h.ts_us = intake_time(intake, &ev->h);
	thread->key = intake->key;
	intake_send(intake, &kept->h);
}

void intake_put_described(struct intake *intake, const struct ev_statement *ev)
{
	intake_say(intake, intake_thread(intake, ev->h.tid), ev);
}

static void intake_statement(struct intake *intake, const struct ev_statement *raw)
{
	struct thread *thread = intake_thread(intake, raw->h.tid);
	union described described;

	describe_statement(raw, thread->asides, &intake->privacy, &described);
	if (thread->asides) {
		free(intake->spare);
		intake->spare = thread->asides;
		thread->asides = NULL;
	}
	intake_say(intake, thread, &described.ev);
}

/* Their statements may be among what was lost, and the next ones are not theirs. */
static void intake_drop_asides(struct intake *intake)
{
	struct thread *thread;

	map_for_each(thread, &intake->threads) {
		free(thread->asides);
		thread->asides = NULL;
	}
}

static void intake_restate(struct intake *intake, u32 tid, u64 ts_us)
{
	struct thread *thread = map_get(&intake->threads, tid);

	if (!thread || !thread->statement)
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
	if (ev->type == EV_ACCOUNT || ev->type == EV_ASIDE) {
		asides_put(intake_asides(intake, ev->tid), ev);
		return;
	}
	if (ev->type == EV_LOST)
		intake_drop_asides(intake);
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
		u32 tid = thread->tid;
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
	free(intake->spare);
}
