/* A stall under other buffers and timeouts, by the send model. */
#include "analysis/whatif/whatif.h"
#include "util/mem.h"

size_t whatif_stall(const struct whatif_question *question, const struct judged_stall *stall,
		    struct stall_change **changes)
{
	const struct send_params *was = &stall->verdict.params;
	struct values buffers = question->net_buffer, sockets = question->socket_bytes,
		      timeouts = question->timeout_us;
	struct send_params params;
	size_t count = 0;

	*changes = NULL;
	if (!stall->verdict.modelled)
		return 0;
	if (!buffers.count && !sockets.count && !timeouts.count) {
		buffers = (struct values){ { NET_BUFFER_MAX }, 1 };
		sockets = (struct values){ { was->socket_bytes / 8, was->socket_bytes * 4 }, 2 };
		timeouts =
			(struct values){ { was->timeout_us * 10 }, was->timeout_us != UNKNOWN64 };
	}
	*mem_push(*changes, count) =
		(struct stall_change){ .value = UNKNOWN64,
				       .prediction = stall->verdict.prediction };
	for (size_t i = 0; i < buffers.count; i++) {
		params = *was;
		params.net_buffer = buffers.item[i];
		*mem_push(*changes, count) =
			(struct stall_change){ "net_buffer_length", params.net_buffer, false,
					       send_predict(&params), 0 };
	}
	for (size_t i = 0; i < sockets.count; i++) {
		params = *was;
		params.socket_bytes = sockets.item[i];
		params.bytes = was->bytes + was->socket_bytes -
			       MIN(params.socket_bytes, was->bytes + was->socket_bytes);
		*mem_push(*changes, count) =
			(struct stall_change){ "socket_buffer", params.socket_bytes, false,
					       send_predict(&params), 0 };
	}
	for (size_t i = 0; i < timeouts.count; i++) {
		params = *was;
		params.timeout_us = timeouts.item[i];
		*mem_push(*changes, count) =
			(struct stall_change){ "net_write_timeout", params.timeout_us, true,
					       send_predict(&params), 0 };
	}
	/* A client that stores the result reads as fast as it arrives, which mends no network. */
	params = *was;
	if (stall->verdict.cause != CAUSE_NETWORK) {
		params.bytes = 0;
		params.unfinished = false;
	}
	*mem_push(*changes, count) =
		(struct stall_change){ "client_buffers_result", UNKNOWN64, false,
				       send_predict(&params), stall->verdict.bytes };
	return count;
}
