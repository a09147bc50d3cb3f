/* What watching costs, once a second. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "source/feed.h"
#include "util/clock.h"

static u64 cost_rss(void)
{
	FILE *statm = fopen("/proc/self/statm", "re");
	u64 bytes = UNKNOWN64;
	char text[128], *rest;

	if (statm && fgets(text, sizeof(text), statm) && strtoull(text, &rest, 10))
		bytes = strtoull(rest, NULL, 10) * sysconf(_SC_PAGESIZE);
	if (statm)
		fclose(statm);
	return bytes;
}

/* The totals so far, with the time in span_us. */
static struct ev_cost cost_totals(const struct feed_host *host)
{
	return (struct ev_cost){
		.h = EV_HEADER(EV_COST, ev_cost),
		.span_us = clock_now_us(),
		.agent_cpu_us = clock_read_us(CLOCK_PROCESS_CPUTIME_ID),
		.server_cpu_us = process_cpu_us(&host->target->process),
		.probe_cpu_us = host->probe_cpu_ns / 1000,
	};
}

static int cost_open(struct feed_host *host, void *data)
{
	*(struct ev_cost *)data = cost_totals(host);
	return 1;
}

static void cost_tick(struct feed_host *host, void *data, u64 now_us)
{
	struct ev_cost *before = data, now, cost;
	u64 start_us = host->intake.start_us;

	/* With the counters, at each second of the stream; too short a span would be mostly noise.
	 */
	if (now_us < before->span_us + USEC_PER_SEC / 2 ||
	    (now_us - start_us) / USEC_PER_SEC ==
		    (before->span_us - MIN(start_us, before->span_us)) / USEC_PER_SEC)
		return;
	cost = now = cost_totals(host);
	cost.span_us -= before->span_us;
	cost.agent_cpu_us -= before->agent_cpu_us;
	cost.probe_cpu_us = host->bpf ? now.probe_cpu_us - before->probe_cpu_us : UNKNOWN64;
	if (now.server_cpu_us != UNKNOWN64)
		cost.server_cpu_us -= before->server_cpu_us;
	cost.agent_rss_bytes = cost_rss();
	*before = now;
	feed_emit(host, &cost.h);
}

const struct feed_ops cost_feed = {
	.size = sizeof(struct ev_cost),
	.open = cost_open,
	.tick = cost_tick,
};
