#include "source/governor.h"

/* A burst is what the user came to see, so only a lasting excess sheds; a gross one, at once. */
#define SECONDS_TO_SHED	  3
#define GROSS_EXCESS	  4
#define SECONDS_TO_RETURN 5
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
	double spent_ns = governor_cost(cost_ns, governor->shed);
	u32 roomy = governor_plan(cost_ns, RETURN_SHARE * budget_ns) & governor->shed;

	governor->seconds_over = spent_ns > budget_ns ? governor->seconds_over + 1 : 0;
	governor->seconds_under = roomy != governor->shed && governor_cost(cost_ns, roomy) <= budget_ns ? governor->seconds_under + 1 : 0;
	if (governor->seconds_over >= SECONDS_TO_SHED || spent_ns > GROSS_EXCESS * budget_ns) {
		governor->shed |= governor_plan(cost_ns, budget_ns);
		governor->seconds_over = 0;
	} else if (governor->seconds_under >= SECONDS_TO_RETURN) {
		governor->shed = roomy;
		governor->seconds_under = 0;
	}
}
