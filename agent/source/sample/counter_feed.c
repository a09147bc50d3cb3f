/* The server's counters and settings, read from its memory. */
#include <string.h>

#include "source/feed.h"
#include "target/discover/host.h"
#include "util/clock.h"

/* Every second tick, whichever way the ticks jitter. */
#define SAMPLE_US (90 * USEC_PER_MSEC)

struct counter_state {
	struct ev_values settings; /* as last sent */
	u64 sampled_us;
	bool solid_state;
	/* Each instance's eviction clock, carried past 32 bits. */
	u64 evictions[POOL_INSTANCES_MAX];
};

static struct ev_values values_unknown(enum ev_type type)
{
	struct ev_values values;

	memset(&values, 0xff, sizeof(values));
	values.h = EV_HEADER(type, ev_values);
	return values;
}

static void counter_send_settings(struct feed_host *host, struct counter_state *state,
				  bool even_if_same)
{
	struct ev_values now = values_unknown(EV_SETTINGS);

	pool_read_settings(host->target, &host->layout.pool, now.value);
	now.value[SET_SOLID_STATE] = state->solid_state;
	/* The memory of a server that is exiting goes before its pid does. */
	for (int i = 0; state->settings.h.len && i < SET_COUNT; i++) {
		if (now.value[i] == UNKNOWN64)
			now.value[i] = state->settings.value[i];
	}
	if (!event_valid(&now.h) || (!even_if_same && !memcmp(&now, &state->settings, sizeof(now))))
		return;
	state->settings = now;
	feed_emit(host, &now.h);
}

static void counter_send(struct feed_host *host, struct counter_state *state, u64 ts_us)
{
	struct ev_values sum = values_unknown(EV_COUNTERS);

	for (u32 n = 0; n < host->layout.pool.instances; n++) {
		struct pool_instance instance;
		u64 *clock = &instance.counter[CTR_EVICTIONS];

		pool_read_instance(host->target, &host->layout.pool, n, &instance);
		if (*clock != UNKNOWN64)
			*clock = state->evictions[n] += (u32)(*clock - state->evictions[n]);
		for (int i = 0; i < CTR_COUNT; i++) {
			if (!n || instance.counter[i] == UNKNOWN64)
				sum.value[i] = instance.counter[i];
			else if (sum.value[i] != UNKNOWN64)
				sum.value[i] += instance.counter[i];
		}
	}
	sum.h.ts_us = state->sampled_us = ts_us;
	feed_emit(host, &sum.h);
}

static int counter_open(struct feed_host *host, void *data)
{
	((struct counter_state *)data)->solid_state = host_is_solid_state(&host->target->process);
	return 1;
}

static void counter_restate(struct feed_host *host, void *data)
{
	counter_send_settings(host, data, true);
	/* A ring from the server's start holds reads that the counters have already counted. */
	if (!host->options->ring_fd || ((struct counter_state *)data)->sampled_us)
		counter_send(host, data, 0);
}

static void counter_tick(struct feed_host *host, void *data, u64 now_us)
{
	struct counter_state *state = data;

	if (now_us - state->sampled_us < SAMPLE_US)
		return;
	counter_send_settings(host, state, false);
	counter_send(host, state, now_us);
}

static void counter_finish(struct feed_host *host, void *data)
{
	counter_send(host, data, clock_now_us());
}

const struct feed_ops counter_feed = {
	.size = sizeof(struct counter_state),
	.open = counter_open,
	.restate = counter_restate,
	.tick = counter_tick,
	.finish = counter_finish,
};
