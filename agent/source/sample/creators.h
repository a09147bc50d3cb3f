/*
 * Who created a page. That makes no system call, so it is inferred: from the statements that were
 * seen running while pages were being created, and the tables that they name.
 */
#ifndef SOURCE_SAMPLE_CREATORS_H
#define SOURCE_SAMPLE_CREATORS_H

#include "source/feed.h"
#include "target/discover/running.h"

/* The busiest few hundred statements; one that is rarely seen running creates little. */
#define CREATORS_MAX 256

struct creator {
	u32 sightings;
	u64 seen_us;
	struct ev_statement *statement; /* as the stream would have it; NULL in a free place */
};

/* A zeroed one is ready for use. */
struct creators {
	struct running running;
	struct creator items[CREATORS_MAX];
	u64 next_us;
	/* Those that may have created pages of the tablespace last asked about. */
	u32 space;
	u16 likely[CREATORS_MAX];
	u32 likely_count, turn;
	bool chosen;
};

/* Looks at what runs now, unless that would take more than its share of the time. */
void creators_look(struct creators *creators, struct feed_host *host, u64 now_us);
/* Forgets the statements that were not seen since @since_us. */
void creators_forget(struct creators *creators, u64 since_us);
/* A thread under which the stream now has the likely creator of a page of @space; or 0. */
u32 creators_name(struct creators *creators, struct feed_host *host, u32 space);
void creators_free(struct creators *creators);

#endif
