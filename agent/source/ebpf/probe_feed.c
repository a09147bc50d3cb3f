/* Keeps the uprobes that are wanted, and that the budget allows, on the pool. */
#include <errno.h>
#include <string.h>

#include "source/ebpf/governor.h"
#include "source/ebpf/uprobe.h"
#include "util/clock.h"

/* The default is an average that lets an incident be traced whole; a user's own budget is a cap. */
#define DEFAULT_BUDGET_PERCENT 3
#define DEFAULT_WINDOW_S       200
/* Measured on the bare trap: the program and a cold cache add this much in a server. */
#define HIT_FACTOR     1.1
#define STEPPED_FACTOR 3

/* Reads are timed in short rounds, since that takes a probe more. */
#define TIMING_AFTER_READS 32
#define TIMING_SAMPLES	   200
#define TIMING_US	   (3 * USEC_PER_SEC)
#define TIMING_PERIOD_US   (60 * USEC_PER_SEC)

static const enum probe_group groups[SITE_ROLES] = {
	[SITE_INSERT] = GROUP_READS,	   [SITE_MOVE] = GROUP_MOVES,
	[SITE_EVICT] = GROUP_EVICTIONS,	   [SITE_CHECK] = GROUP_ACCESSES,
	[SITE_GET] = GROUP_ACCESSES,	   [SITE_GET_AGAIN] = GROUP_ACCESSES,
	[SITE_GET_KNOWN] = GROUP_ACCESSES, [SITE_WAIT_END] = GROUP_READS,
};

struct probe_state {
	struct bpf_link *links[SITES_MAX];
	u32 refused; /* groups that the kernel would not attach */
	struct governor governor;
	double hit_ns[PROBE_GROUPS];
	enum probe_group move_group;
	u64 hits[PROBE_GROUPS];
	/* A shed group's hits are estimated from a counter, by their ratio when it last ran. */
	double hits_per_count[PROBE_GROUPS];
	u64 counters[CTR_COUNT], counted[PROBE_GROUPS];
	u64 demand_reads, timed_reads, timing_us;
};

static bool probe_is_wanted(const struct feed_host *host, const struct probe_state *state,
			    const struct site *site)
{
	enum probe_group group = groups[site->role];

	if (site->role == SITE_WAIT_END)
		return host->bpf->bss->config.time_reads;
	return !(state->refused >> group & 1) && (group != GROUP_ACCESSES || host->want_accesses);
}

static void probe_sync(struct feed_host *host, struct probe_state *state)
{
	u32 on = 0, off = 0;

	host->shed = 0;
	for (size_t i = 0; i < host->layout.site_count; i++) {
		const struct site *site = &host->layout.sites[i];
		enum probe_group group = groups[site->role];
		bool wanted = probe_is_wanted(host, state, site);

		if (wanted && state->governor.shed >> group & 1) {
			host->shed |= site->cover;
			wanted = false;
		}
		if (!wanted) {
			uprobe_detach(state->links[i]);
			state->links[i] = NULL;
		} else if (!state->links[i] && !(state->links[i] = uprobe_attach(host, site)) &&
			   site->cover) {
			state->refused |= 1U << group;
			feed_note(
				host,
				"The kernel refused a uprobe (%s%s), so the pool is seen through its counters.",
				strerror(errno),
				errno == EACCES || errno == EPERM
					? "; this kernel asks for CAP_SYS_ADMIN"
					: "");
		}
		*(state->links[i] ? &on : &off) |= site->cover;
	}
	host->cover = (host->cover & ~host->layout.cover) | (on & ~off) | host->base_cover;
}

static int probe_open(struct feed_host *host, void *data)
{
	struct probe_state *state = data;
	double hit_ns;

	if (!host->bpf || !host->layout.cover)
		return 0;
	hit_ns = HIT_FACTOR * uprobe_measure(host);
	state->governor.window_s = host->options->max_overhead ? 0 : DEFAULT_WINDOW_S;
	state->move_group = GROUP_READS;
	for (size_t i = 0; i < host->layout.site_count; i++) {
		const struct site *site = &host->layout.sites[i];

		if (site->cover)
			state->hit_ns[groups[site->role]] =
				hit_ns * (site->stepped ? STEPPED_FACTOR : 1);
		if (site->role == SITE_MOVE)
			state->move_group = GROUP_MOVES;
	}
	probe_sync(host, state);
	return 1;
}

static void probe_restate(struct feed_host *host, void *data)
{
	(void)data;
	host->bpf->bss->config.pool_on = true;
}

static void probe_govern(struct feed_host *host, struct probe_state *state,
			 const struct ev_cost *cost)
{
	static const enum counter proxies[PROBE_GROUPS] = {
		[GROUP_ACCESSES] = CTR_REQUESTS,
		[GROUP_MOVES] = CTR_PAGES_READ,
		[GROUP_EVICTIONS] = CTR_EVICTIONS,
		[GROUP_READS] = CTR_PAGES_READ,
	};
	double percent = host->options->max_overhead, cost_ns[PROBE_GROUPS];
	u64 busy_us = cost->server_cpu_us == UNKNOWN64 ? 0 : cost->server_cpu_us;
	u32 shed = state->governor.shed;

	for (int group = 0; group < PROBE_GROUPS; group++) {
		u64 total = state->counters[proxies[group]];
		double count =
			total > state->counted[group] ? (double)(total - state->counted[group]) : 0;
		double hits = (double)state->hits[group];

		if (shed >> group & 1)
			hits = count * state->hits_per_count[group];
		else
			state->hits_per_count[group] = count ? MAX(hits / count, 1) : 1;
		cost_ns[group] = hits * state->hit_ns[group];
		state->counted[group] = total;
		state->hits[group] = 0;
	}
	if (!percent && (host->options->exact || host->options->accesses))
		return;
	if (!percent || !host->want_accesses)
		cost_ns[GROUP_ACCESSES] = 0;
	/* A server that uses less than one core has time to spare, and is charged as if for one. */
	governor_step(&state->governor, cost_ns,
		      (percent ? percent : DEFAULT_BUDGET_PERCENT) * 10 *
			      (double)MAX(busy_us, cost->span_us));
	if (state->governor.shed & ~shed)
		feed_note(
			host,
			"Probes were switched off to keep their cost under %g%% (--max-overhead).",
			percent ? percent : DEFAULT_BUDGET_PERCENT);
}

static void probe_observe(struct feed_host *host, void *data, const struct ev_header *ev)
{
	struct probe_state *state = data;

	if (event_is_page(ev)) {
		enum probe_group group = ev->type == EV_PAGE_ACCESS  ? GROUP_ACCESSES
					 : ev->type == EV_PAGE_EVICT ? GROUP_EVICTIONS
					 : ev->type == EV_PAGE_MOVE  ? state->move_group
								     : GROUP_READS;

		state->hits[group]++;
		host->probe_cpu_ns += (u64)state->hit_ns[group];
		state->demand_reads += ev->type == EV_PAGE_READ && !ev->flags;
	} else if (ev->type == EV_READ_TIME) {
		state->timed_reads++;
	} else if (ev->type == EV_COUNTERS) {
		memcpy(state->counters, ((const struct ev_values *)ev)->value,
		       sizeof(state->counters));
	} else if (ev->type == EV_COST) {
		probe_govern(host, state, (const void *)ev);
	}
}

static void probe_tick(struct feed_host *host, void *data, u64 now_us)
{
	struct probe_config *config = &host->bpf->bss->config;
	struct probe_state *state = data;

	if (config->time_reads &&
	    (state->timed_reads >= TIMING_SAMPLES || now_us - state->timing_us >= TIMING_US)) {
		config->time_reads = false;
		state->demand_reads = 0;
	} else if (!config->time_reads && state->demand_reads >= TIMING_AFTER_READS &&
		   (!state->timed_reads || now_us - state->timing_us >= TIMING_PERIOD_US)) {
		config->time_reads = true;
		state->timing_us = now_us;
		state->timed_reads = 0;
	}
	probe_sync(host, state);
}

static void probe_stop(struct feed_host *host, void *data)
{
	(void)data;
	host->bpf->bss->config.pool_on = false;
}

static void probe_close(struct feed_host *host, void *data)
{
	struct probe_state *state = data;

	for (size_t i = 0; i < host->layout.site_count; i++)
		bpf_link__destroy(state->links[i]);
}

const struct feed_ops probe_feed = {
	.size = sizeof(struct probe_state),
	.open = probe_open,
	.restate = probe_restate,
	.tick = probe_tick,
	.observe = probe_observe,
	.stop = probe_stop,
	.close = probe_close,
};
