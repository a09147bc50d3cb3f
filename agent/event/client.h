/* What a client under the preload library does. Include event/stream.h. */
#ifndef EVENT_CLIENT_H
#define EVENT_CLIENT_H

enum client_state {
	CLIENT_SERVER = 0, /* waiting for the server */
	CLIENT_OUTPUT = 1, /* blocked on its own output */
	CLIENT_COMPUTING = 2,
	CLIENT_OTHER = 3, /* asleep, stopped, or blocked on something else */
	CLIENT_STATES,
};

/* Since the last such event. Reads are counted; the time in each state is sampled. */
struct ev_client {
	struct ev_header h;
	u64 bytes;
	u64 reads;
	u64 longest_gap_us; /* between two reads, one still open included */
	u64 state_us[CLIENT_STATES];
};

EV_ASSERT_SIZE(ev_client, 72);

#endif
