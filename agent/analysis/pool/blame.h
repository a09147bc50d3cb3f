/* Follows pages in and out of the pool: who brought each in, who pushed it out, who missed it. */
#ifndef ANALYSIS_POOL_BLAME_H
#define ANALYSIS_POOL_BLAME_H

#include "analysis/pool/evicted.h"
#include "analysis/pool/mirror.h"

struct tally {
	u32 space;
	u64 pages;
};

/* A statement that brought in a good part of the pool, and its repeats. */
struct scan {
	const struct shape *shape;
	char *text;
	u64 connection_id; /* of the latest */
	u32 runs;
	u32 space, space_lead;
	u64 first_us, last_us, last_harm_us;
	u64 pages_read, read_ahead, unused_ahead, pages_created;
	u64 pushed_out;
	u64 promoted[WAYS_IN];
	struct map victims; /* struct tally by tablespace */
	u64 victim_pages, victim_demand;
	u64 recent_pages, recent_victims; /* in this interval */
	struct drop *drop;
	u32 *serials;
	size_t serial_count;
};

#define DISTANCE_BUCKETS 128

/* Since the interval began. */
struct blame_counts {
	u64 reads, rereads;
	u64 timed_reads, timed_us;
	/* Of those, by how many pages left in between: four buckets for each doubling. */
	u64 distances[DISTANCE_BUCKETS];
};

struct blame {
	struct names *names;
	struct mirror mirror;
	struct evicted evicted;
	u64 pool_pages; /* may be unknown */
	u32 cover;
	u32 leader, lead; /* the statement behind most recent insertions, by a running vote */
	u32 last_scan_serial;
	struct scan **scans;
	size_t scan_count;
	struct map by_serial;
	struct blame_counts counts;
	u64 unused_ahead;
	u64 timed_reads, timed_us;
};

void blame_init(struct blame *blame, struct names *names);
void blame_free(struct blame *blame);
/* Takes every event that names_put has seen. */
void blame_put(struct blame *blame, const struct ev_header *ev);
/* The server has restarted, with an empty pool. */
void blame_restart(struct blame *blame);
/* Starts the next interval, and lets go of scans that are long over. */
void blame_next_interval(struct blame *blame, u64 now_us);
/* For a scan that blame has let go of, once its drop no longer needs it. */
void scan_release(struct scan *scan);
/* The most pages that can have left in between, for a re-read in this bucket. */
u64 blame_distance(int bucket);

#endif
