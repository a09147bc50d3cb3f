/* The send model's closed form against a simulation in steps of a tenth of a millisecond. */
#include <math.h>

#include "model/send.h"
#include "tests/unit/unit.h"

#define STEP_US 100

static u64 simulate_blocked_us(const struct send_params *params)
{
	double full = (double)params->socket_bytes, queued = full, left = (double)params->bytes;
	double wake = full - (double)send_wake_bytes(params->family, params->socket_bytes);
	bool waiting = true;
	u64 blocked_us = 0;

	while (left > 0) {
		queued -= params->drain_rate * STEP_US / 1e6;
		if (waiting) {
			blocked_us += STEP_US;
			waiting = queued > wake;
		} else {
			queued += params->produce_rate * STEP_US / 1e6;
			left -= params->produce_rate * STEP_US / 1e6;
			waiting = queued >= full;
		}
	}
	return blocked_us;
}

TEST(blocked_time_equals_a_simulation)
{
	for (int round = 0; round < 60; round++) {
		struct send_params params = {
			.family = round % 2 ? SOCKET_TCP : SOCKET_UNIX,
			.socket_bytes = 1000000 + below(3000000),
			.timeout_us = UNKNOWN64,
			.produce_rate = 1e8 + below(100000000),
			.drain_rate = 5e6 + below(30000000),
		};
		double simulated;

		params.bytes = params.socket_bytes * (25 + below(25));
		simulated = (double)simulate_blocked_us(&params);
		assert_true(fabs((double)send_predict(&params).blocked_us / simulated - 1) < 0.05);
	}
}

/* As measured on both servers, with a 4 MB socket buffer and a timeout of 3 s. */
TEST(a_steady_reader_is_cut_off_below_the_slowest_rate)
{
	struct send_params params = { SOCKET_TCP, 50000000, 4000000,	      16384,
				      3000000,	  2e8,	    .drain_rate = 1e5 };
	struct send_prediction cut = send_predict(&params);

	assert_true(cut.times_out);
	assert_int_equal(cut.blocked_us, 3000000);
	assert_true(cut.slowest_rate > 1e5 && cut.slowest_rate < 6e5);
	params.drain_rate = 6e5;
	assert_false(send_predict(&params).times_out);
}

TEST(a_result_that_fits_in_the_net_buffer_holds_no_locks_while_blocked)
{
	struct send_params params = { SOCKET_UNIX, 700000, 200000,	     1 << 20,
				      60000000,	   2e8,	   .drain_rate = 1e5 };

	assert_true(send_predict(&params).blocked_us > 5000000);
	assert_int_equal(send_predict(&params).holding_us, 0);
	params.net_buffer = 16384;
	assert_true(send_predict(&params).holding_us > 5000000);
}

RUN_TESTS(CASE(blocked_time_equals_a_simulation),
	  CASE(a_steady_reader_is_cut_off_below_the_slowest_rate),
	  CASE(a_result_that_fits_in_the_net_buffer_holds_no_locks_while_blocked))
