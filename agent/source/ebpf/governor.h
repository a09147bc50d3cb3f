/* Decides which uprobes the budget allows, and how much more they may cost. It only computes. */
#ifndef SOURCE_EBPF_GOVERNOR_H
#define SOURCE_EBPF_GOVERNOR_H

#include "bpf/probes.h"
#include "util/base.h"

/* The last second in slots of 10 ms, with the one that is filling and the one that it began in. */
#define GOVERNOR_SLOT_US (10 * USEC_PER_MSEC)
#define GOVERNOR_SLOTS	 (USEC_PER_SEC / GOVERNOR_SLOT_US + 2)

/* What happened since the last look. */
struct governor_look {
	u64 now_us;
	double cpu_ns; /* the server's */
	double spent_ns;
	double forecast_ns[PROBE_GROUPS]; /* what the server's counters say each would have cost */
};

struct governor {
	double budget; /* a share of the server's CPU time, or of one core if that is more */
	bool thrifty;  /* nobody asked for the probes, so they stay far below it */
	u64 now_us;
	struct {
		double cpu_ns, spent_ns;
	} slots[GOVERNOR_SLOTS];
	double thrift_ns; /* what a thrifty governor has left */
	/* The forecasts are summed, and judged once a second. */
	struct governor_look period;
	struct governor_group {
		bool allowed;
		u64 since_us; /* that it has been on; or, while it is off, cheap */
		u64 wait_us;  /* for how long it must be cheap to come back */
	} groups[PROBE_GROUPS];
};

/* Starts with the groups that were cheap in the @span_us before @look. */
void governor_start(struct governor *governor, double percent, bool thrifty,
		    const struct governor_look *look, u64 span_us);
void governor_step(struct governor *governor, const struct governor_look *look);
/* What @group may cost from now until the next step, given whether accesses are probed too. */
double governor_allowance(const struct governor *governor, enum probe_group group,
			  bool with_accesses);
/* The group has gone off: because it was @dear, which makes it wait longer each time, or not. */
void governor_rest(struct governor *governor, enum probe_group group, bool dear);

#endif
