#include <errno.h>
#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/feed.h"
#include "source/intake.h"
#include "source/preload/shared.h"
#include "target/proc/host.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/mem.h"
#include "util/text.h"

#define DRAIN_MS  10
#define TICK_US	  (50 * USEC_PER_MSEC)
#define NOTES_MAX 64
#define NOTE_MAX  1024

/* A key costs a snapshot of the list, so a large pool gets fewer. */
#define KEY_PERIOD_US	       (60 * USEC_PER_SEC)
#define KEY_PERIOD_US_PER_PAGE 400
#define KEY_GAP_US	       (500 * USEC_PER_MSEC)
#define KEY_GAP_US_PER_PAGE    20

/* The counters are read, then the probes start, then the list is read: nothing falls between. */
static const struct feed_ops *const feeds[] = {
	&bpf_feed,  &space_feed, &counter_feed, &preload_feed, &probe_feed, &wait_feed,
	&send_feed, &lru_feed,	 &login_feed,	&check_feed,   &cost_feed,
};

struct live {
	struct source source;
	struct live_options options;
	struct feed_host host;
	struct intake intake;
	void *state[ARRAY_SIZE(feeds)];
	char **notes;
	size_t note_count, notes_sent;
	u64 tick_us, key_us, pool_pages;
	struct ev_coverage coverage; /* as last sent */
	bool key_requested, stopping, stopped, ended;
};

#define live_call_feeds(live, op, ...)                                                             \
	do {                                                                                       \
		for (size_t n = 0; n < ARRAY_SIZE(feeds); n++) {                                   \
			if ((live)->state[n] && feeds[n]->op)                                      \
				feeds[n]->op(&(live)->host, (live)->state[n], ##__VA_ARGS__);      \
		}                                                                                  \
	} while (0)

struct origin origin_now(void)
{
	return (struct origin){ clock_now_us(), clock_read_us(CLOCK_REALTIME) };
}

void feed_emit(struct feed_host *host, const struct ev_header *ev)
{
	struct live *live = container_of(host, struct live, host);

	if (ev->type == EV_LRU_BEGIN)
		live->pool_pages = (u64)((const struct ev_lru_begin *)ev)->length *
				   host->layout.pool.instances;
	live_call_feeds(live, observe, ev);
	intake_put(&live->intake, ev);
}

u64 feed_connection(struct feed_host *host, u32 tid)
{
	return intake_connection(&container_of(host, struct live, host)->intake, tid);
}

void feed_lose(struct feed_host *host, u64 count)
{
	struct ev_lost lost = { EV_HEADER(EV_LOST, ev_lost), count };

	if (!count)
		return;
	feed_emit(host, &lost.h);
	host->want_key = true;
}

void feed_note(struct feed_host *host, const char *fmt, ...)
{
	struct live *live = container_of(host, struct live, host);
	char raw[NOTE_MAX], text[NOTE_MAX];
	va_list args;

	va_start(args, fmt);
	vsnprintf(raw, sizeof(raw), fmt, args);
	va_end(args);
	text_valid_utf8(raw, strlen(raw), text, sizeof(text));
	for (size_t i = 0; i < live->note_count; i++) {
		if (!strcmp(live->notes[i], text))
			return;
	}
	if (live->note_count == NOTES_MAX)
		return;
	*mem_push(live->notes, live->note_count) = mem_strdup(text);
	/* Those of the attach wait for its success, so that a failure is one message. */
	if (live->intake.key)
		log_info("note: %s", text);
}

static void live_send_notes(struct live *live)
{
	for (; live->notes_sent < live->note_count; live->notes_sent++) {
		const char *text = live->notes[live->notes_sent];
		size_t len = EV_ALIGN(sizeof(struct ev_note) + strlen(text) + 1);
		struct ev_note *note = mem_zalloc(len);

		note->h = (struct ev_header){ .type = EV_NOTE, .len = len };
		memcpy(note->text, text, strlen(text) + 1);
		feed_emit(&live->host, &note->h);
		free(note);
	}
}

static u32 live_cover(const struct live *live)
{
	return live->host.cover & ~live->host.disproved;
}

static void live_send_coverage(struct live *live, bool even_if_same)
{
	if (!even_if_same && live->coverage.active == live_cover(live) &&
	    live->coverage.shed == live->host.shed)
		return;
	live->coverage = (struct ev_coverage){ EV_HEADER(EV_COVERAGE, ev_coverage),
					       live_cover(live), live->host.shed };
	feed_emit(&live->host, &live->coverage.h);
}

static void live_send_server(struct live *live)
{
	const struct target *target = live->host.target;
	struct ev_server server = {
		.h = EV_HEADER(EV_SERVER, ev_server),
		.pid = target->process.pid,
		.flavor = target->flavor,
		.source = live->host.source,
		.literals = live->options.keep_literals,
		.started_epoch_us = target->process.started_epoch_us,
	};

	text_valid_utf8(target->version, sizeof(target->version), server.version,
			sizeof(server.version));
	text_valid_utf8(target->process.program, sizeof(target->process.program), server.program,
			sizeof(server.program));
	feed_emit(&live->host, &server.h);
}

static void live_send_key(struct live *live, u64 ts_us)
{
	struct ev_key key = { EV_HEADER(EV_KEY, ev_key), live->options.origin.epoch_us };

	key.h.ts_us = ts_us;
	live->key_us = clock_now_us();
	live->host.want_key = false;
	live->key_requested = false;
	feed_emit(&live->host, &key.h);
	live_send_server(live);
	live_send_coverage(live, true);
	live->notes_sent = 0;
	live_send_notes(live);
	live_call_feeds(live, restate);
}

static bool live_key_due(const struct live *live, u64 now_us)
{
	u64 since_us = now_us - live->key_us;

	/* What comes on needs a key, so that its readers have a list to start from. */
	if (live->key_requested || live_cover(live) & ~live->coverage.active)
		return true;
	if (live->host.want_key)
		return since_us >= MAX(KEY_GAP_US, KEY_GAP_US_PER_PAGE * live->pool_pages);
	return since_us >= MAX(KEY_PERIOD_US, KEY_PERIOD_US_PER_PAGE * live->pool_pages);
}

static void live_start(struct live *live)
{
	struct origin now = origin_now();

	for (size_t i = 0; i < live->note_count; i++)
		log_info("note: %s", live->notes[i]);
	if (!live->options.origin.start_us)
		live->options.origin = now;
	live->intake.start_us = live->options.origin.start_us;
	/* A ring that the server was started with holds events from its start on. */
	live_send_key(live, live->options.ring_fd ? live->intake.start_us : now.start_us);
}

static void live_stop_feeds(struct live *live)
{
	if (!live->stopped)
		live_call_feeds(live, stop);
	live->stopped = true;
}

static void live_end(struct live *live, enum end_reason reason)
{
	struct ev_end end = { .h = EV_HEADER(EV_END, ev_end), .reason = reason };

	live_stop_feeds(live);
	live_call_feeds(live, drain);
	live_call_feeds(live, finish);
	live_send_coverage(live, false);
	live_send_notes(live);
	feed_emit(&live->host, &end.h);
	live->ended = true;
}

static void live_step(struct live *live)
{
	const struct process *process = &live->host.target->process;
	u64 now_us;

	live_call_feeds(live, drain);
	now_us = clock_now_us();
	if (now_us - live->tick_us >= TICK_US) {
		live->tick_us = now_us;
		if (!process_alive(process)) {
			log_info("the server (pid %d) has exited", process->pid);
			live_end(live, END_SERVER_EXITED);
			return;
		}
		live_call_feeds(live, tick, now_us);
		intake_sweep(&live->intake, process);
	}
	if (live_key_due(live, now_us))
		live_send_key(live, now_us);
	live_send_coverage(live, false);
	live_send_notes(live);
}

static int live_poll(struct source *source, const struct sink *sink, int timeout_ms)
{
	struct live *live = container_of(source, struct live, source);

	if (live->ended)
		return 0;
	live->intake.sink = sink;
	if (!live->intake.key) {
		live_start(live);
	} else if (!live->stopping) {
		/* Probes wake nobody, which keeps them cheap: we come round by the clock. */
		usleep(MIN(MAX(timeout_ms, 0), DRAIN_MS) * USEC_PER_MSEC);
		live_step(live);
	}
	if (live->stopping && !live->ended)
		live_end(live, process_alive(&live->host.target->process) ? END_STOPPED
									  : END_SERVER_EXITED);
	return live->intake.err ? live->intake.err : !live->ended;
}

static void live_stop(struct source *source)
{
	container_of(source, struct live, source)->stopping = true;
}

static void live_request_key(struct source *source)
{
	container_of(source, struct live, source)->key_requested = true;
}

static void live_set_accesses(struct source *source, bool on)
{
	container_of(source, struct live, source)->host.want_accesses = on;
}

static void live_close(struct source *source)
{
	struct live *live = container_of(source, struct live, source);

	live_stop_feeds(live);
	for (size_t i = ARRAY_SIZE(feeds); i--;) {
		if (live->state[i] && feeds[i]->close)
			feeds[i]->close(&live->host, live->state[i]);
		free(live->state[i]);
	}
	for (size_t i = 0; i < live->note_count; i++)
		free(live->notes[i]);
	free(live->notes);
	intake_free(&live->intake);
	target_close(live->host.target);
	free(live);
}

static const struct source_ops live_ops = {
	.poll = live_poll,
	.stop = live_stop,
	.request_key = live_request_key,
	.set_accesses = live_set_accesses,
	.close = live_close,
};

static int live_choose_source(struct feed_host *host)
{
	const struct obstacle *obstacle = host_check_bpf();
	const struct process *process = &host->target->process;

	host->source = host->options->source;
	if (host->source == SOURCE_AUTO)
		host->source = obstacle && shared_find(process) >= 0 ? SOURCE_PRELOAD : SOURCE_EBPF;
	if (host->source == SOURCE_EBPF && obstacle)
		return log_fail(
			-EPERM,
			"cannot attach to pid %d: %s; %s, or start the server with libinnoscope.so",
			process->pid, obstacle->what, obstacle->mend);
	if (host->source == SOURCE_EBPF && !host->target->readable)
		return log_fail(
			-EPERM,
			"cannot attach to pid %d: no permission to read it (root, or CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH); run it with sudo",
			process->pid);
	return 0;
}

static int live_open_feeds(struct live *live)
{
	struct feed_host *host = &live->host;

	layout_discover(host->target, &host->layout);
	for (size_t i = 0; i < host->layout.gap_count; i++)
		feed_note(host, "%s", host->layout.gaps[i]);
	for (size_t i = 0; i < ARRAY_SIZE(feeds); i++) {
		void *state = mem_zalloc(feeds[i]->size);
		int applies = feeds[i]->open(host, state);

		if (applies)
			live->state[i] = state;
		else
			free(state);
		if (applies < 0)
			return applies;
	}
	image_rest(host->target->image);
	malloc_trim(0);
	return 0;
}

int live_open(const struct live_options *options, struct source **source)
{
	struct live *live = mem_zalloc(sizeof(*live));
	struct feed_host *host = &live->host;
	int err;

	live->source.ops = &live_ops;
	live->options = *options;
	live->intake.keep_literals = options->keep_literals;
	host->options = &live->options;
	host->want_accesses = options->accesses;
	err = target_open(options->pid, &host->target);
	if (!err)
		err = live_choose_source(host);
	if (!err)
		err = live_open_feeds(live);
	if (err) {
		live->stopped = true;
		live_close(&live->source);
		return err;
	}
	*source = &live->source;
	return 0;
}
