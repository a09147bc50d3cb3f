/*
 * Follows the pages in a sample of the pool's frames, with no probe. A read says which frame it
 * fills, so the frame's last page has left. A look at the descriptors shows the rest: pages that
 * left unreplaced, were created, or moved to the head.
 */
#ifndef SOURCE_SAMPLE_SAMPLER_H
#define SOURCE_SAMPLE_SAMPLER_H

#include "model/list.h"
#include "source/sample/creators.h"
#include "target/discover/frame_map.h"

/*
 * A descriptor costs 0.1 us among its neighbours and 1 us alone. So a pool is watched whole up to
 * the first size, and a larger one through the second many frames, which count a table of a
 * hundredth of the pool to within 15%.
 */
#define SAMPLER_WHOLE_FRAMES 32768
#define SAMPLER_FRAMES	     16384

/* Enough for a second of the reads of a fast disk. */
#define SAMPLER_ARRIVALS 65536
#define SAMPLER_READERS	 1024

/* A descriptor as one look saw it. */
struct sighting {
	struct lru_page page;
	bool listed; /* in an LRU list, and so not free */
};

struct slot {
	u64 descriptor;
	u32 node;	  /* of its page among the tenants, or 0 */
	u32 stamp;	  /* as in struct lru_page, when last seen */
	u32 first_use_ms; /* on the monotonic clock; 0 if it was not seen used */
	u32 tid;	  /* that brought the page in, for this statement */
	u64 query_id;
	u64 filled_us, seen_us; /* the latter is 0 until a look has found the page */
	bool missing;		/* from the list, at the last look */
};

/* A page that came in without telling its frame. */
struct arrival {
	u64 page;
	u32 tid;
	bool read; /* not created */
};

struct reader {
	u32 tid;
	u64 query_id, read_us;
};

struct sampler {
	struct feed_host *host;
	const struct frame_map *map;
	u32 one_in, count;
	struct slot *slots;
	struct sighting *sightings;
	struct list tenants; /* the slots' pages; a node's mark is its slot */
	struct arrival *arrivals;
	struct reader readers[SAMPLER_READERS];
	struct creators creators;
	u64 looked_us, looked_before_us;
	/* The server's counters at the last look, and their rise since the one before. */
	u64 created, made_young, more_created, more_made_young;
	u64 old_blocks_time_ms;
};

/* Chooses the sample, and takes in what it holds without an event. @map must outlast it. */
struct sampler *sampler_new(struct feed_host *host, const struct frame_map *map);
void sampler_free(struct sampler *sampler);
/* Copies the descriptors. */
void sampler_look(struct sampler *sampler);
/* Sends what has changed up to the last look. The reads until then must have been drained. */
void sampler_compare(struct sampler *sampler);
/* Takes a read into frame @number, or UNKNOWN32, before it is sent. */
void sampler_fill(struct sampler *sampler, struct ev_page *read, u32 number);
/* Takes the raw events of the other feeds. */
void sampler_observe(struct sampler *sampler, const struct ev_header *ev);
/* Sends EV_SAMPLE and, unless it has every frame, its pages as a snapshot. */
void sampler_restate(struct sampler *sampler);

#endif
