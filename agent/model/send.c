/* Predicts a result's waits from its size, the buffers and the two rates. */
#include <math.h>

#include "model/send.h"

u64 send_wake_bytes(enum socket_family family, u64 socket_bytes)
{
	/* Linux wakes TCP when half of what is queued is free; Unix, when a quarter is left. */
	return family == SOCKET_UNIX ? socket_bytes / 4 * 3 : socket_bytes / 3;
}

static u64 seconds_to_us(double seconds)
{
	return (u64)fmin(fmax(seconds, 0) * 1e6, 1e18);
}

/* The waits that it takes to send @bytes, each of which frees @wake bytes. */
static double send_waits(const struct send_params *params, u64 bytes, double wake)
{
	double gain = params->produce_rate - params->drain_rate;

	if (!bytes)
		return 0;
	/* The client drains while the server refills, so a round sends more than was freed. */
	return gain > 0 ? ceil((double)bytes / (wake * params->produce_rate / gain) - 0.25) : 1;
}

static u64 send_blocked_us(const struct send_params *params, u64 bytes, double wake)
{
	double drained = fmax(send_waits(params, bytes, wake), bytes > 0) * wake;

	if (params->unfinished)
		drained += fmin((double)params->last_drained, wake);
	if (!bytes && !params->unfinished)
		return 0;
	return params->paused_us +
	       (params->drain_rate > 0 ? seconds_to_us(drained / params->drain_rate) : 0);
}

struct send_prediction send_predict(const struct send_params *params)
{
	double wake = (double)MAX(send_wake_bytes(params->family, params->socket_bytes), 1);
	u64 wait_us = params->drain_rate > 0 ? seconds_to_us(wake / params->drain_rate) : 0;
	struct send_prediction prediction = {
		.blocked_us = send_blocked_us(params, params->bytes, wake),
		.holding_us = send_blocked_us(
			params, params->bytes - MIN(params->net_buffer, params->bytes), wake),
		.held_bytes = params->net_buffer + params->socket_bytes,
	};

	if (params->bytes || params->unfinished)
		prediction.longest_wait_us = wait_us + params->longest_pause_us;
	if (params->timeout_us == UNKNOWN64 || !params->timeout_us)
		return prediction;
	prediction.slowest_rate = wake * 1e6 / (double)params->timeout_us;
	/* A client that has stopped, and is not known to go on, outlasts any timeout. */
	prediction.times_out = prediction.longest_wait_us >= params->timeout_us ||
			       (params->unfinished && params->drain_rate <= 0);
	if (prediction.longest_wait_us >= params->timeout_us) {
		u64 others_us = prediction.blocked_us -
				MIN(prediction.longest_wait_us, prediction.blocked_us);
		/* If even a wait without a pause is too long, the very first one is cut off. */
		u64 before_us = wait_us < params->timeout_us ? others_us : 0;

		prediction.longest_wait_us = params->timeout_us;
		prediction.blocked_us = MIN(prediction.blocked_us, before_us + params->timeout_us);
		prediction.holding_us = MIN(prediction.holding_us, prediction.blocked_us);
	}
	return prediction;
}
