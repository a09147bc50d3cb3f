/* A stream of events, live or recorded. Its reader cannot tell which. */
#ifndef SOURCE_SOURCE_H
#define SOURCE_SOURCE_H

#include "event/stream.h"

/* @ev is well-formed and lasts for the call. A negative errno ends the stream. */
struct sink {
	int (*put)(void *ctx, const struct ev_header *ev);
	void *ctx;
};

struct source;

/* All but poll and close may be NULL, and none may be called from inside the sink. */
struct source_ops {
	/*
	 * Passes on some events, waiting up to @timeout_ms for them. Returns 1 while more may
	 * come, 0 at the end, or a negative errno. After the first call no event can be missed.
	 */
	int (*poll)(struct source *source, const struct sink *sink, int timeout_ms);
	/* The next poll detaches, passes on what is left and EV_END, and returns 0. */
	void (*stop)(struct source *source);
	/* The next poll sends a key. */
	void (*request_key)(struct source *source);
	/* The next poll turns access tracing on or off, and sends a key when it comes on. */
	void (*set_accesses)(struct source *source, bool on);
	void (*close)(struct source *source);
};

struct source {
	const struct source_ops *ops;
};

#endif
