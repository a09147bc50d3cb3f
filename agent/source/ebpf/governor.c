/* The budget's arithmetic: which groups of probes to give up, and when to take them back. */
#include "source/ebpf/governor.h"

#define SECONDS_TO_RETURN 3
#define RETURN_SHARE	  0.7

static double governor_cost(const double cost_ns[PROBE_GROUPS], u32 shed)
{
	double sum = 0;

	for (int group = 0; group < PROBE_GROUPS; group++)
		sum += shed >> group & 1 ? 0 : cost_ns[group];
	return sum;
}

/* The groups to give up, dearest first and reads last, so that the rest fit. */
static u32 governor_plan(const double cost_ns[PROBE_GROUPS], double budget_ns)
{
	u32 shed = 0;

	while (governor_cost(cost_ns, shed) > budget_ns) {
		int dearest = GROUP_READS;

		for (int group = 0; group < GROUP_READS; group++) {
			if (!(shed >> group & 1) && cost_ns[group] > 0 &&
			    (dearest == GROUP_READS || cost_ns[group] > cost_ns[dearest]))
				dearest = group;
		}
		shed |= 1U << dearest;
	}
	return shed;
}

void governor_step(struct governor *governor, const double cost_ns[PROBE_GROUPS], double budget_ns)
{
	double spent_ns = governor_cost(cost_ns, governor->shed),
	       credit_ns = governor->window_s * budget_ns;
	u32 roomy = governor_plan(cost_ns, RETURN_SHARE * budget_ns) & governor->shed;

	governor->debt_ns = MAX(governor->debt_ns + spent_ns - budget_ns, 0);
	governor->seconds_under =
		roomy != governor->shed && governor_cost(cost_ns, roomy) <= budget_ns
			? governor->seconds_under + 1
			: 0;
	if (governor->debt_ns > credit_ns) {
		governor->shed |= governor_plan(cost_ns, budget_ns);
	} else if (governor->debt_ns + SECONDS_TO_RETURN * governor_cost(cost_ns, 0) <= credit_ns) {
		/* Enough is saved for a few seconds of everything, which says who is behind it now.
		 */
		governor->shed = 0;
	}
	if (governor->seconds_under >= SECONDS_TO_RETURN)
		governor->shed &= roomy;
}
