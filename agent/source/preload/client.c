/* Samples a client that runs under the preload library, and makes its stream. */
#include "source/preload/client.h"
#include "target/proc/thread.h"
#include "util/clock.h"
#include "event/event.h"
#include "util/text.h"

#define REPORT_US (100 * USEC_PER_MSEC)

static void client_name(struct client_watch *client, const char *program)
{
	memset(client->identity.program, 0, sizeof(client->identity.program));
	text_valid_utf8(program, strlen(program), client->identity.program,
			sizeof(client->identity.program));
}

void client_start(struct client_watch *client, struct shared_client *shared, pid_t pid,
		  const char *command, struct origin origin)
{
	*client = (struct client_watch){ .shared = shared,
					 .origin = origin,
					 .sampled_us = origin.start_us };
	client->identity = (struct ev_server){ .h = EV_HEADER(EV_SERVER, ev_server),
					       .pid = pid,
					       .source = SOURCE_PRELOAD,
					       .client = true,
					       .started_epoch_us = origin.epoch_us };
	client_name(client, basename(command));
}

void client_sample(struct client_watch *client)
{
	u32 tid = __atomic_load_n(&client->shared->tid, __ATOMIC_RELAXED);
	u64 now_us = clock_now_us(), span_us = now_us - client->sampled_us;
	enum client_state state = CLIENT_OTHER;
	struct process process;
	enum activity activity;

	client->sampled_us = now_us;
	if (!tid || process_open(&process, (pid_t)tid))
		return;
	/* In a pipeline or a script, the one that reads is not the one that we started. */
	if (!client->started) {
		client->identity.pid = process.pid;
		client_name(client, process.program);
	}
	activity = thread_look(&process, tid).activity;
	process_close(&process);
	if (activity == ACTIVITY_UNKNOWN || activity == ACTIVITY_GONE)
		return;
	if (activity == ACTIVITY_RUNNING)
		state = CLIENT_COMPUTING;
	else if (activity == ACTIVITY_WRITES || activity == ACTIVITY_AWAITS_ROOM)
		state = CLIENT_OUTPUT;
	else if (!__atomic_load_n(&client->shared->idle_since_us, __ATOMIC_RELAXED))
		state = CLIENT_SERVER;
	client->next.state_us[state] += span_us;
}

static int client_send(struct client_watch *client, const struct sink *sink)
{
	struct shared_client *shared = client->shared;
	u64 idle_us = __atomic_load_n(&shared->idle_since_us, __ATOMIC_RELAXED);
	u64 gap_us = __atomic_exchange_n(&shared->longest_gap_us, 0, __ATOMIC_RELAXED);
	struct ev_client ev = client->next;

	ev.h = EV_HEADER(EV_CLIENT, ev_client);
	ev.h.ts_us = client->sampled_us - client->origin.start_us;
	ev.bytes = __atomic_load_n(&shared->bytes, __ATOMIC_RELAXED) - client->bytes;
	ev.reads = __atomic_load_n(&shared->reads, __ATOMIC_RELAXED) - client->reads;
	ev.longest_gap_us = idle_us && idle_us < client->sampled_us
				    ? MAX(gap_us, client->sampled_us - idle_us)
				    : gap_us;
	client->bytes += ev.bytes;
	client->reads += ev.reads;
	client->reported_us = client->sampled_us;
	client->next = (struct ev_client){ 0 };
	return sink->put(sink->ctx, &ev.h);
}

int client_report(struct client_watch *client, const struct sink *sink, bool last)
{
	struct ev_key key = { EV_HEADER(EV_KEY, ev_key), client->origin.epoch_us };
	struct ev_end end = { .h = EV_HEADER(EV_END, ev_end) };
	int err = 0;

	if (!client->started) {
		client->started = true;
		err = sink->put(sink->ctx, &key.h);
		if (!err)
			err = sink->put(sink->ctx, &client->identity.h);
	}
	if (!err && (last || client->sampled_us - client->reported_us >= REPORT_US))
		err = client_send(client, sink);
	end.h.ts_us = client->sampled_us - client->origin.start_us;
	return !err && last ? sink->put(sink->ctx, &end.h) : err;
}
