/*
 * What the probe on sends cannot see: waits that began before it, each wait's timeout, and the
 * endings that no send follows. Probes on poll would tax every process on the host.
 */
#include <stdlib.h>
#include <unistd.h>

#include "source/ebpf/bpf.h"
#include "target/proc/thread.h"
#include "util/clock.h"

/* With nothing else to go by, a statement is over once it has not waited for this long. */
#define QUIET_US (2 * USEC_PER_SEC)
/* Between waking and sending, a thread may sleep on a mutex for a moment. */
#define AWAY_US (40 * USEC_PER_MSEC)
/* Many stalled threads are each looked at less often. */
#define LOOK_US_PER_SENDER 500

static bool state_get(const struct feed_host *host, u32 tid, struct thread_state *state)
{
	return !bpf_map__lookup_elem(host->bpf->maps.threads, &tid, sizeof(tid), state,
				     sizeof(*state), 0);
}

static void send_adopt(struct feed_host *host, const struct thread_sighting *seen, u64 listed_us)
{
	const struct process *process = &host->target->process;
	struct thread_view view = thread_look(process, seen->tid);
	struct ev_send_wait wait = { .h = EV_HEADER(EV_SEND_WAIT, ev_send_wait) };
	struct thread_state state = { .stalled = true };
	struct statement_copy statement;
	struct sender *sender;
	u32 tid = seen->tid;

	state.socket = view.activity == ACTIVITY_AWAITS_ROOM ? process_socket(process, view.fd) : 0;
	if (!state.socket || map_get(&host->senders, state.socket))
		return;
	if (host->layout.thd.tls)
		state.thd = process_read_number(
			process, seen->thread_pointer + host->layout.thd.tls, sizeof(u64));
	thread_read_statement(process, &host->layout.thd, state.thd, &statement);
	state.query_id = statement.ev.query_id;
	state.wait_start_us = state.last_send_us =
		listed_us - (seen->asleep_us < listed_us ? seen->asleep_us : 0);
	/* A thread that the probe already knows has its wait in the ring, unless that lost it. */
	if (bpf_map__update_elem(host->bpf->maps.threads, &tid, sizeof(tid), &state, sizeof(state),
				 BPF_NOEXIST) &&
	    (!state_get(host, tid, &state) || !state.wait_start_us))
		return;
	statement.ev.h.tid = wait.h.tid = tid;
	statement.ev.h.ts_us = wait.h.ts_us = MAX(listed_us, state.wait_start_us);
	wait.h.flags = WAIT_F_FOUND;
	wait.socket = state.socket;
	wait.bytes_sent = state.bytes;
	wait.earlier_us = wait.h.ts_us - state.wait_start_us;
	wait.sndbuf = wait.queued = UNKNOWN32;
	if (state.thd)
		thread_read_account(process, &host->layout.thd, state.thd,
				    &statement.asides.account);
	feed_emit_statement(host, &statement.ev, &statement.asides);
	feed_emit(host, &wait.h);
	sender = map_get(&host->senders, state.socket);
	if (sender)
		sender->timeout_ms = view.timeout_ms;
}

static int send_open(struct feed_host *host, void *data)
{
	*(bool *)data = true;
	return host->bpf != NULL;
}

static void send_restate(struct feed_host *host, void *data)
{
	struct thread_sighting *threads;
	bool *search = data;
	size_t count;
	u64 now_us;

	if (!*search)
		return;
	*search = false;
	/* Our own time on the scheduler's clock is fresh only after a sleep. */
	usleep(1);
	now_us = clock_now_us();
	count = bpf_list_threads(host->bpf, &threads);
	for (size_t i = 0; i < count; i++)
		send_adopt(host, &threads[i], now_us);
	free(threads);
}

static void send_observe(struct feed_host *host, void *data, const struct ev_header *ev)
{
	(void)host;
	if (ev->type == EV_LOST)
		*(bool *)data = true;
}

/* A wait that ends without a send has timed out if it lasted that long; else it was killed. */
static void send_end_wait(struct feed_host *host, const struct sender *sender, u64 now_us)
{
	struct ev_send_resume resume = { .h = EV_HEADER(EV_SEND_RESUME, ev_send_resume) };
	u64 timeout_us = sender->timeout_ms * USEC_PER_MSEC;

	resume.h.ts_us = now_us;
	resume.socket = sender->socket;
	resume.waited_us = sender->away_us - sender->wait_start_us;
	resume.queued = UNKNOWN32;
	resume.outcome = SEND_KILLED;
	if (sender->timeout_ms != UNKNOWN32 &&
	    resume.waited_us + 10 * USEC_PER_MSEC >= timeout_us) {
		resume.outcome = SEND_TIMEOUT;
		resume.waited_us = timeout_us;
	}
	feed_emit(host, &resume.h);
}

static void send_look_at_wait(struct feed_host *host, struct sender *sender, u64 now_us, bool last)
{
	struct thread_view view = thread_look(&host->target->process, sender->tid);
	struct thread_state state;
	bool moved_on = state_get(host, sender->tid, &state) && state.socket != sender->socket;

	if (!moved_on && view.activity == ACTIVITY_AWAITS_ROOM) {
		/* ppoll counts its argument down when a signal restarts it. */
		if (sender->timeout_ms == UNKNOWN32 || view.timeout_ms > sender->timeout_ms)
			sender->timeout_ms = view.timeout_ms;
		sender->away_us = 0;
		return;
	}
	if (!moved_on && (view.activity == ACTIVITY_RUNNING || view.activity == ACTIVITY_UNKNOWN))
		return;
	/* On a busy host the tick began long before this look, and before the timeout too. */
	now_us = clock_now_us();
	if (!sender->away_us)
		sender->away_us = now_us;
	/* If a send ended the wait, the ring has said so by the next look. */
	if (now_us - sender->away_us >= AWAY_US ||
	    (last && !moved_on && state.wait_start_us == sender->wait_start_us))
		send_end_wait(host, sender, now_us);
}

static bool send_is_over(const struct feed_host *host, const struct sender *sender,
			 const struct thread_state *state, u64 now_us)
{
	const struct process *process = &host->target->process;
	const struct thd_layout *thd = &host->layout.thd;
	enum activity activity = thread_look(process, sender->tid).activity;

	if (activity == ACTIVITY_GONE || activity == ACTIVITY_READS)
		return true;
	if (state->thd && thd->query_id &&
	    process_read_number(process, state->thd + thd->query_id, sizeof(u64)) !=
		    state->query_id)
		return true;
	if (state->thd && (state->named_query || !state->named))
		return !process_read_number(process, state->thd + thd->query, sizeof(u64));
	return now_us - sender->last_us >= QUIET_US;
}

static void send_look(struct feed_host *host, struct sender *sender, u64 now_us, bool last)
{
	struct ev_send_done done = { .h = EV_HEADER(EV_SEND_DONE, ev_send_done) };
	struct thread_state state;

	sender->looked_us = now_us;
	if (sender->wait_start_us) {
		send_look_at_wait(host, sender, now_us, last);
		return;
	}
	/* In any other state the ring has the news, or had lost it by the time that it is stale. */
	if (!state_get(host, sender->tid, &state) || state.socket != sender->socket ||
	    !state.stalled) {
		if (now_us - sender->last_us < QUIET_US)
			return;
		state = (struct thread_state){ .bytes = sender->bytes,
					       .last_send_us = sender->last_us };
	} else if (state.wait_start_us || !send_is_over(host, sender, &state, now_us) ||
		   !state_get(host, sender->tid, &state) || state.wait_start_us || !state.stalled) {
		return;
	}
	done.h.ts_us = MAX(now_us, state.last_send_us);
	done.socket = sender->socket;
	done.bytes_sent = state.bytes;
	done.since_last_send_us = done.h.ts_us - state.last_send_us;
	feed_emit(host, &done.h);
}

static void send_tick(struct feed_host *host, void *data, u64 now_us)
{
	u64 period_us = map_count(&host->senders) * LOOK_US_PER_SENDER;
	struct sender *sender;

	(void)data;
	map_for_each(sender, &host->senders) {
		if (now_us - sender->looked_us >= period_us)
			send_look(host, sender, now_us, false);
	}
}

static void send_finish(struct feed_host *host, void *data)
{
	struct sender *sender;

	(void)data;
	if (!process_alive(&host->target->process))
		return;
	map_for_each(sender, &host->senders)
		send_look(host, sender, clock_now_us(), true);
}

const struct feed_ops send_feed = {
	.size = sizeof(bool), /* whether the next key should search for blocked threads */
	.open = send_open,
	.restate = send_restate,
	.tick = send_tick,
	.observe = send_observe,
	.finish = send_finish,
};
