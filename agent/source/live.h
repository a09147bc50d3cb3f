/* The source that watches a running server. */
#ifndef SOURCE_LIVE_H
#define SOURCE_LIVE_H

#include <sys/types.h>

#include "source/source.h"

/* Time 0 of a stream, on the monotonic clock and on the wall clock. */
struct origin {
	u64 start_us;
	u64 epoch_us;
};

struct live_options {
	pid_t pid; /* 0: the one server on this host */
	enum source_kind source;
	bool accesses;
	bool keep_literals;
	double max_overhead; /* percent; 0 leaves the default, which spares accesses */
	bool login;
	const char *login_file; /* an option file, read instead of the usual ones */
	u64 connection_id;	/* that the login should look at, stalled or not; or 0 */
	struct origin origin;	/* zero: when it starts */
	int ring_fd;		/* the ring that the server was started with, or 0 */
};

struct origin origin_now(void);

/* Its stream ends when the server does. */
int live_open(const struct live_options *options, struct source **source);
/* Waits for the server, and attaches again each time that it restarts. */
int follow_open(const struct live_options *options, bool must_be_running, struct source **source);

#endif
