/* The budget's arithmetic: what uprobes may still cost, and when those that rest may come back. */
#include "source/ebpf/governor.h"

#define CORE_SECOND_NS 1e9

/* The rest of the budget pays for the hits between giving a probe up and its being gone. */
#define DETAIL_SHARE 0.5
/* Accesses run out earlier, so that they go first. */
#define ACCESSES_SHARE 0.25

/*
 * Half a percent at the default budget, which the base leaves room for on selects that miss. An
 * idle server earns as if it used a tenth of a core, and the most that can be saved is 5 ms.
 */
#define THRIFT_SHARE	 (1.0 / 6)
#define THRIFT_IDLE_CORE 0.1

/* Forecasts miss the moves of young pages, and a load near the limit must not flap. */
#define RETURN_SHARE 0.5
/* Each vain return costs an allowance, so the wait doubles until one has lasted. */
#define WAIT_MIN_US (3 * USEC_PER_SEC)
#define WAIT_MAX_US (192 * USEC_PER_SEC)
#define LASTED_US   (60 * USEC_PER_SEC)

static double governor_thrift_max(const struct governor *governor)
{
	return THRIFT_SHARE * governor->budget * CORE_SECOND_NS;
}

static double governor_income(const struct governor *governor, double cpu_ns, u64 span_us)
{
	double core_ns = 1000.0 * (double)span_us;

	return governor->budget * (governor->thrifty
					   ? THRIFT_SHARE * MAX(cpu_ns, THRIFT_IDLE_CORE * core_ns)
					   : DETAIL_SHARE * MAX(cpu_ns, core_ns));
}

static bool governor_is_cheap(const struct governor *governor, enum probe_group group,
			      const struct governor_look *look, u64 span_us, double share)
{
	double cost_ns = look->forecast_ns[GROUP_DETAIL];

	if (group == GROUP_ACCESSES) {
		cost_ns += look->forecast_ns[GROUP_ACCESSES];
		share *= ACCESSES_SHARE / DETAIL_SHARE;
	}
	return cost_ns <= share * governor_income(governor, look->cpu_ns, span_us);
}

void governor_start(struct governor *governor, double percent, bool thrifty,
		    const struct governor_look *look, u64 span_us)
{
	*governor = (struct governor){ .budget = percent / 100,
				       .thrifty = thrifty,
				       .now_us = look->now_us,
				       .period.now_us = look->now_us };
	governor->thrift_ns = governor_thrift_max(governor);
	for (int group = 0; group < PROBE_GROUPS; group++) {
		governor->groups[group] = (struct governor_group){
			.allowed = governor_is_cheap(governor, group, look, span_us, 1),
			.since_us = look->now_us,
		};
	}
}

/*
 * Any second that ends from now on began in one of the slots, and will have at least the CPU time
 * of those after it. So the tightest of them bounds what may be spent, and nothing is on credit.
 */
static double governor_room(const struct governor *governor, double share)
{
	double rate = share * governor->budget, room_ns = rate * CORE_SECOND_NS;
	u64 newest = governor->now_us / GOVERNOR_SLOT_US + GOVERNOR_SLOTS;
	double cpu_ns = 0, spent_ns = 0;

	for (u64 age = 0; age < GOVERNOR_SLOTS; age++) {
		size_t slot = (newest - age) % GOVERNOR_SLOTS;

		spent_ns += governor->slots[slot].spent_ns;
		room_ns = MIN(room_ns, rate * MAX(cpu_ns, CORE_SECOND_NS) - spent_ns);
		cpu_ns += governor->slots[slot].cpu_ns;
	}
	return MAX(room_ns, 0);
}

double governor_allowance(const struct governor *governor, enum probe_group group,
			  bool with_accesses)
{
	double accesses_ns = with_accesses ? governor_room(governor, ACCESSES_SHARE) : 0;
	double detail_ns = governor_room(governor, DETAIL_SHARE) - accesses_ns;

	if (group == GROUP_ACCESSES)
		return accesses_ns;
	return governor->thrifty ? MIN(detail_ns, MAX(governor->thrift_ns, 0)) : detail_ns;
}

void governor_rest(struct governor *governor, enum probe_group group, bool dear)
{
	struct governor_group *resting = &governor->groups[group];

	if (!resting->allowed)
		return;
	if (governor->now_us - resting->since_us >= LASTED_US)
		resting->wait_us = 0;
	if (dear)
		resting->wait_us = MIN(MAX(2 * resting->wait_us, WAIT_MIN_US), WAIT_MAX_US);
	resting->allowed = false;
	resting->since_us = governor->now_us;
}

static void governor_judge(struct governor *governor)
{
	u64 now_us = governor->now_us, span_us = now_us - governor->period.now_us;

	for (int i = 0; i < PROBE_GROUPS; i++) {
		struct governor_group *group = &governor->groups[i];

		if (group->allowed)
			continue;
		if (!governor_is_cheap(governor, i, &governor->period, span_us, RETURN_SHARE)) {
			group->since_us = now_us;
			group->wait_us = MAX(group->wait_us, WAIT_MIN_US);
		} else if (now_us - group->since_us >= group->wait_us) {
			group->allowed = true;
			group->since_us = now_us;
			governor->thrift_ns = governor_thrift_max(governor);
		}
	}
	governor->period = (struct governor_look){ .now_us = now_us };
}

void governor_step(struct governor *governor, const struct governor_look *look)
{
	u64 last = governor->now_us / GOVERNOR_SLOT_US, slot = look->now_us / GOVERNOR_SLOT_US;
	double income_ns = governor_income(governor, look->cpu_ns, look->now_us - governor->now_us);

	/* When in between is unknown: CPU time counts as early as it can, and cost as late. */
	governor->slots[last % GOVERNOR_SLOTS].cpu_ns += look->cpu_ns;
	for (u64 age = 0; age < MIN(slot - last, GOVERNOR_SLOTS); age++) {
		governor->slots[(slot - age) % GOVERNOR_SLOTS].cpu_ns = 0;
		governor->slots[(slot - age) % GOVERNOR_SLOTS].spent_ns = 0;
	}
	governor->slots[slot % GOVERNOR_SLOTS].spent_ns += look->spent_ns;
	governor->thrift_ns = MIN(governor->thrift_ns + income_ns - look->spent_ns,
				  governor_thrift_max(governor));
	governor->now_us = look->now_us;
	governor->period.cpu_ns += look->cpu_ns;
	for (int group = 0; group < PROBE_GROUPS; group++)
		governor->period.forecast_ns[group] += look->forecast_ns[group];
	if (look->now_us - governor->period.now_us >= USEC_PER_SEC)
		governor_judge(governor);
}
