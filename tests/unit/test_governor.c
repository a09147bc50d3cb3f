#include "source/ebpf/governor.h"
#include "tests/unit/unit.h"

TEST(the_dearest_probes_go_first_and_reads_last)
{
	const double cost[PROBE_GROUPS] = {
		[GROUP_MOVES] = 3, [GROUP_EVICTIONS] = 4, [GROUP_READS] = 5
	};
	struct governor governor = { 0 };

	governor_step(&governor, cost, 12);
	assert_int_equal(governor.shed, 0);
	governor_step(&governor, cost, 9);
	assert_int_equal(governor.shed, 1 << GROUP_EVICTIONS);
	governor_step(&governor, cost, 4);
	assert_true(governor.shed & 1 << GROUP_READS);
	for (int second = 0; second < 5; second++)
		governor_step(&governor, cost, 20);
	assert_int_equal(governor.shed, 0);
}

TEST(a_burst_is_traced_whole_and_the_average_holds)
{
	struct governor governor = { .window_s = 200 };
	double cost[PROBE_GROUPS] = { 0 }, spent = 0;
	const int seconds = 20000;

	for (int second = 0; second < seconds; second++) {
		for (int group = GROUP_MOVES; group < PROBE_GROUPS; group++) {
			if (!(second % 50))
				cost[group] = 1 + below(15);
			spent += governor.shed >> group & 1 ? 0 : cost[group];
		}
		governor_step(&governor, cost, 3);
		assert_true(second > 10 || !governor.shed);
	}
	assert_in_range(spent, 2.5 * seconds, 3.1 * seconds);
}

RUN_TESTS(CASE(the_dearest_probes_go_first_and_reads_last),
	  CASE(a_burst_is_traced_whole_and_the_average_holds))
