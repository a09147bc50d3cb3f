/* One producer of raw events. The live source runs all of them on one thread. */
#ifndef SOURCE_FEED_H
#define SOURCE_FEED_H

#include "source/live.h"
#include "target/target.h"

struct intake;

/* What the feeds of one attachment share. */
struct feed_host {
	const struct live_options *options;
	struct target *target;
	enum source_kind source; /* the one chosen */
	struct intake *intake;
	struct ring *ring; /* the BPF ring, once its feed has opened */
	u32 cover;	   /* each feed sets and clears its own bits */
	u32 shed;
	u64 probe_cpu_ns; /* estimated time that probes have taken from the server */
	bool want_accesses;
	bool want_key;
};

/* All but open and close may be NULL. None may block: the rings fill meanwhile. */
struct feed_ops {
	/*
	 * Leaves @state NULL where the feed does not apply, with a note if the user should know.
	 * An error ends the attach. It emits nothing but notes.
	 */
	int (*open)(struct feed_host *host, void **state);
	/* Says again what a reader who starts at this key must know. The first follows open. */
	void (*restate)(void *state);
	/* Passes on what a ring holds. Runs every 10 ms, and before each restate and tick. */
	void (*drain)(void *state);
	/* Samples. Runs every 50 ms. */
	void (*tick)(void *state, u64 now_us);
	/* Sees the raw events of all feeds, before intake does. It may emit events of its own. */
	void (*observe)(void *state, const struct ev_header *ev);
	/* Stops producing. A last drain follows, then finish, then close. */
	void (*stop)(void *state);
	void (*finish)(void *state);
	void (*close)(void *state);
};

/*
 * Sends a well-formed raw event, with ts_us from CLOCK_MONOTONIC or 0 for now. Intake rebases the
 * time, redacts EV_STATEMENT and drops one that repeats what its thread already has.
 */
void feed_emit(struct feed_host *host, const struct ev_header *ev);
/* Tells the user, once on the terminal and in every report, what cannot be seen and why. */
void feed_note(struct feed_host *host, const char *fmt, ...) PRINTF_LIKE(2, 3);

extern const struct feed_ops ring_feed;	   /* the BPF ring and its loss count */
extern const struct feed_ops preload_feed; /* the preload library's ring */
extern const struct feed_ops send_feed;	   /* BPF programs on sends */
extern const struct feed_ops probe_feed;   /* BPF programs on the pool */
extern const struct feed_ops pool_feed;	   /* counters, settings and LRU snapshots */
extern const struct feed_ops space_feed;   /* tablespace names */
extern const struct feed_ops wait_feed;	   /* blocked threads and their sockets */
extern const struct feed_ops login_feed;   /* the optional SQL login */

#endif
