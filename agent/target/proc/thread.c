/* Reads a thread's system call from /proc, and its statement from memory. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>

#include "target/proc/thread.h"
#include "event/event.h"

/* Newer CPUs have only ppoll. /proc shows -1 outside a call, so -2 matches nothing. */
#ifndef SYS_poll
#define SYS_poll (-2)
#endif

static void thread_look_at_poll(const struct process *process, long call, const u64 *args,
				struct thread_view *view)
{
	struct timespec timeout;
	struct pollfd polled;

	if ((u32)args[1] != 1 || process_read(process, args[0], &polled, sizeof(polled)))
		return;
	view->fd = polled.fd;
	view->activity = polled.events & POLLOUT ? ACTIVITY_AWAITS_ROOM : ACTIVITY_READS;
	if (call == SYS_poll && (s32)args[2] >= 0)
		view->timeout_ms = args[2];
	else if (call != SYS_poll && args[2] &&
		 !process_read(process, args[2], &timeout, sizeof(timeout)))
		view->timeout_ms =
			MIN((u64)timeout.tv_sec * 1000 + timeout.tv_nsec / 1000000, UNKNOWN32);
}

struct thread_view thread_look(const struct process *process, u32 tid)
{
	struct thread_view view = { ACTIVITY_OTHER, UNKNOWN32, UNKNOWN32 };
	char path[48], text[256], *at;
	u64 args[3];
	long call;
	int len;

	snprintf(path, sizeof(path), "task/%u/syscall", tid);
	len = process_read_file(process, path, text, sizeof(text));
	if (len <= 0) {
		view.activity = len == -ENOENT || len == -ESRCH ? ACTIVITY_GONE : ACTIVITY_UNKNOWN;
		return view;
	}
	/* The file says "running", or has the call's number and arguments. */
	if (text[0] == 'r') {
		view.activity = ACTIVITY_RUNNING;
		return view;
	}
	call = strtol(text, &at, 10);
	for (size_t i = 0; i < ARRAY_SIZE(args); i++)
		args[i] = strtoull(at, &at, 16);
	/*
	 * A poll goes on under this number after SIGCONT, or when io_uring completes a read-ahead
	 * on the thread, with its registers intact. The futexes and sleeps that do so too never
	 * pass for a poll of one descriptor.
	 */
	if (call == SYS_restart_syscall)
		call = SYS_poll;
	if (call == SYS_poll || call == SYS_ppoll)
		thread_look_at_poll(process, call, args, &view);
	else if (call == SYS_read || call == SYS_recvfrom || call == SYS_recvmsg)
		view.activity = ACTIVITY_READS;
	else if (call == SYS_write || call == SYS_writev)
		view.activity = ACTIVITY_WRITES;
	return view;
}

void thread_read_statement(const struct process *process, const struct thd_layout *layout, u64 thd,
			   union statement_buffer *out)
{
	struct ev_statement *ev = &out->ev;
	u64 query[2] = { 0 }, command;

	memset(out, 0, sizeof(*out));
	ev->h = (struct ev_header){ .type = EV_STATEMENT, .len = sizeof(*out) };
	ev->connection_id = ev->query_id = UNKNOWN64;
	if (!thd)
		return;
	ev->connection_id = process_read_number(process, thd + layout->id, layout->id_width);
	if (layout->query_id)
		ev->query_id = process_read_number(process, thd + layout->query_id, sizeof(u64));
	command = layout->command ? process_read_number(process, thd + layout->command, sizeof(u32))
				  : 0;
	ev->kind = command == COMMAND_BINLOG_DUMP || command == COMMAND_BINLOG_DUMP_GTID
			   ? THREAD_BINLOG_DUMP
			   : THREAD_CLIENT;
	process_read(process, thd + layout->query, query, sizeof(query));
	if ((u32)query[1] > STATEMENT_TEXT_MAX)
		ev->h.flags = STATEMENT_F_TRUNCATED;
	if (query[0])
		process_read(process, query[0], ev->text, MIN((u32)query[1], STATEMENT_TEXT_MAX));
}

bool thread_still_runs(const struct process *process, const struct thd_layout *layout, u64 thd,
		       u64 query, u64 query_id)
{
	return process_read_number(process, thd + layout->query, sizeof(u64)) == query &&
	       (!layout->query_id ||
		process_read_number(process, thd + layout->query_id, sizeof(u64)) == query_id);
}
