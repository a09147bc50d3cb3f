/* Decides which probes the budget allows. It only computes. */
#ifndef SOURCE_EBPF_GOVERNOR_H
#define SOURCE_EBPF_GOVERNOR_H

#include "util/base.h"

enum probe_group {
	GROUP_ACCESSES,
	GROUP_MOVES,
	GROUP_EVICTIONS,
	GROUP_READS, /* without these the others tell nothing */
	PROBE_GROUPS,
};

struct governor {
	/* Unspent budget is saved for this long, so that a burst can be traced whole. */
	double window_s;
	double debt_ns; /* what was spent beyond the budget, and is not yet made good */
	u32 shed;	/* a bit for each group */
	u32 seconds_under;
};

/*
 * Takes one second: what each group cost the server, or would have if it is shed, and what all
 * may cost together. Updates governor->shed.
 */
void governor_step(struct governor *governor, const double cost_ns[PROBE_GROUPS], double budget_ns);

#endif
