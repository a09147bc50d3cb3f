#include "source/ebpf/governor.h"
#include "tests/unit/unit.h"

#define STEP_US	  1000
#define STEPS_MAX 200000
#define SECOND	  1000

/* A server and its probes by the millisecond. Like the alarm, it cuts a group off at its limit. */
struct rig {
	struct governor governor;
	struct governor_look look;
	bool accesses;
	double cores, cost[PROBE_GROUPS]; /* all in cores */
	bool unforeseen;		  /* the counters do not show the cost */
	u32 jitter_ms;
	double left_ns[PROBE_GROUPS];
	size_t steps, next_look, cuts;
	double cpu_ns[STEPS_MAX + 1], spent_ns[STEPS_MAX + 1]; /* totals */
};

static struct rig rig;

static bool is_on(enum probe_group group)
{
	return rig.governor.groups[GROUP_DETAIL].allowed && rig.governor.groups[group].allowed &&
	       (group == GROUP_DETAIL || rig.accesses);
}

static void start(double percent, bool thrifty, double forecast_cores)
{
	struct governor_look look = { .now_us = 1000 * USEC_PER_SEC + below(USEC_PER_SEC),
				      .cpu_ns = 1e7,
				      .forecast_ns[GROUP_DETAIL] = forecast_cores * 1e7 };

	memset(&rig, 0, sizeof(rig));
	governor_start(&rig.governor, percent, thrifty, &look, 10 * USEC_PER_MSEC);
	rig.look.now_us = look.now_us;
	rig.cores = 1;
}

static void run(size_t steps)
{
	for (; steps--; rig.steps++) {
		double spent_ns = 0;

		if (rig.steps >= rig.next_look) {
			governor_step(&rig.governor, &rig.look);
			rig.look = (struct governor_look){ .now_us = rig.look.now_us };
			for (int group = 0; group < PROBE_GROUPS; group++)
				rig.left_ns[group] = governor_allowance(&rig.governor, group,
									is_on(GROUP_ACCESSES));
			rig.next_look = rig.steps + 10 + below(rig.jitter_ms + 1);
		}
		for (int group = 0; group < PROBE_GROUPS; group++) {
			double cost_ns = rig.cost[group] * 1e6;

			rig.look.forecast_ns[group] += rig.unforeseen ? 0 : cost_ns;
			if (!is_on(group))
				continue;
			spent_ns += MIN(cost_ns, rig.left_ns[group]);
			if ((rig.left_ns[group] -= cost_ns) < 0) {
				governor_rest(&rig.governor, group, true);
				rig.cuts++;
			}
		}
		rig.look.now_us += STEP_US;
		rig.look.cpu_ns += rig.cores * 1e6;
		rig.look.spent_ns += spent_ns;
		rig.cpu_ns[rig.steps + 1] = rig.cpu_ns[rig.steps] + rig.cores * 1e6;
		rig.spent_ns[rig.steps + 1] = rig.spent_ns[rig.steps] + spent_ns;
	}
}

TEST(no_second_is_over_budget_under_any_load)
{
	static const double percents[] = { 0.2, 1, 3, 20 }, cores[] = { 0.02, 0.5, 1, 8, 64 };
	double closest = 0;

	for (int seed = 0; seed < 200; seed++) {
		double budget = percents[below(ARRAY_SIZE(percents))] / 100;

		start(100 * budget, !below(3), 0);
		rig.accesses = !rig.governor.thrifty && below(2);
		while (rig.steps < 20 * SECOND) {
			rig.cores = cores[below(ARRAY_SIZE(cores))];
			for (int group = 0; group < PROBE_GROUPS; group++)
				rig.cost[group] =
					rig.cores * drand48() * (below(4) ? budget : 1) / 2;
			rig.unforeseen = below(2);
			rig.jitter_ms = below(4) ? 5 : 1500;
			run(1 + below(2 * SECOND));
		}
		for (size_t end = SECOND; end <= rig.steps; end++) {
			double cpu_ns = rig.cpu_ns[end] - rig.cpu_ns[end - SECOND];

			closest = MAX(closest, (rig.spent_ns[end] - rig.spent_ns[end - SECOND]) /
						       (budget * MAX(cpu_ns, 1e9)));
		}
	}
	/* The rest is kept for the probes' way out. */
	assert_in_range(1000 * closest, 400, 500);
}

TEST(by_default_probes_stay_while_cheap_and_return_after_a_scan)
{
	start(3, true, 0);
	rig.cost[GROUP_DETAIL] = 0.002;
	run(10 * SECOND);
	assert_int_equal(rig.cuts, 0);
	rig.cost[GROUP_DETAIL] = 0.3;
	run(10 * SECOND);
	assert_false(is_on(GROUP_DETAIL));
	assert_in_range(rig.spent_ns[rig.steps] - rig.spent_ns[10 * SECOND], 1, 6e6);
	rig.cost[GROUP_DETAIL] = 0;
	run(2 * SECOND);
	assert_false(is_on(GROUP_DETAIL));
	run(3 * SECOND);
	assert_true(is_on(GROUP_DETAIL));
}

TEST(a_budget_that_was_given_is_used_further_than_the_default)
{
	for (int thrifty = 0; thrifty < 2; thrifty++) {
		start(3, thrifty, 0);
		rig.cores = 8;
		rig.cost[GROUP_DETAIL] = 8 * 0.01;
		run(10 * SECOND);
		assert_int_equal(is_on(GROUP_DETAIL), !thrifty);
	}
}

TEST(probes_do_not_start_on_a_load_that_is_dear)
{
	start(3, true, 0.3);
	assert_false(is_on(GROUP_DETAIL));
}

TEST(vain_returns_grow_rare)
{
	start(3, true, 0);
	rig.cost[GROUP_DETAIL] = 0.3;
	rig.unforeseen = true;
	run(200 * SECOND);
	assert_in_range(rig.cuts, 3, 7);
}

TEST(accesses_go_first)
{
	start(3, false, 0);
	rig.accesses = true;
	rig.cost[GROUP_DETAIL] = 0.005;
	rig.cost[GROUP_ACCESSES] = 0.2;
	run(10 * SECOND);
	assert_int_equal(rig.cuts, 1);
	assert_true(is_on(GROUP_DETAIL));
}

RUN_TESTS(CASE(no_second_is_over_budget_under_any_load),
	  CASE(by_default_probes_stay_while_cheap_and_return_after_a_scan),
	  CASE(a_budget_that_was_given_is_used_further_than_the_default),
	  CASE(probes_do_not_start_on_a_load_that_is_dear), CASE(vain_returns_grow_rare),
	  CASE(accesses_go_first))
