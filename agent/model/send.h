/*
 * The reference streaming send. Rows fill the net buffer; a full one goes to the socket; a full
 * socket makes the sender wait until a share of it has drained, or until the timeout.
 */
#ifndef MODEL_SEND_H
#define MODEL_SEND_H

#include "event/stream.h"
#include "util/base.h"

/* Neither family takes a larger net_buffer_length. */
#define NET_BUFFER_MAX (1U << 20)

/* Rates are in bytes a second. */
struct send_params {
	enum socket_family family;
	u64 bytes;	  /* that the server has yet to send when the socket first fills */
	u64 socket_bytes; /* that a full socket holds */
	u64 net_buffer;
	u64 timeout_us; /* may be unknown */
	double produce_rate;
	double drain_rate; /* while the client reads; 0 if it never did */
	u64 paused_us;	   /* in all, with nothing drained */
	u64 longest_pause_us;
	/* For a result that did not end: it waits once more, and this much drains meanwhile. */
	bool unfinished;
	u64 last_drained;
};

struct send_prediction {
	u64 blocked_us;
	u64 holding_us; /* of that, before the last flush, and so with the statement's locks */
	u64 longest_wait_us;
	bool times_out;
	double slowest_rate; /* of a steady reader that outlasts the timeout; 0 if unknown */
	u64 held_bytes;	     /* the most of the result that the server's host ever holds */
};

/* How much of a full socket must drain before the kernel wakes the sender. */
u64 send_wake_bytes(enum socket_family family, u64 socket_bytes);
/* How long the rest of the result keeps the server waiting, and whether it times out. */
struct send_prediction send_predict(const struct send_params *params);

#endif
