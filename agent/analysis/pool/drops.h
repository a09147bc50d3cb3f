/* Falls of the hit rate: when one begins and ends, and what caused it. */
#ifndef ANALYSIS_POOL_DROPS_H
#define ANALYSIS_POOL_DROPS_H

#include "analysis/pool/blame.h"
#include "analysis/timeline.h"

enum drop_cause {
	DROP_NONE, /* reads rose, but nothing came of it */
	DROP_SCAN_MISSES,
	DROP_SCAN_POLLUTION,
	DROP_WORKING_SET,
	DROP_COLD_POOL,
	DROP_POOL_RESIZED,
	DROP_UNKNOWN,
	DROP_CAUSES,
};

extern const char *const drop_cause_names[DROP_CAUSES];

/* Reads over some intervals, and what was behind them. */
struct pressure {
	u64 us;
	u64 reads, read_ahead, requests;
	u64 seen, rereads; /* the reads that came as events, and those of them that were not the
			      first */
	u64 filled;	   /* pages by which the list grew */
	u64 distances[DISTANCE_BUCKETS];
	u64 evicted;
	u64 timed_reads, timed_us;
};

struct drop {
	u64 start_us, end_us;
	struct pressure pressure;
	double rate_before, worst_rate; /* negative if unknown */
	bool before_is_lifetime; /* nothing before it was watched: the server's average stands in */
	double rereads_before;	 /* a second */
	u64 lru_len, uptime_us;	 /* at its start */
	u64 setting[SET_COUNT];
	u64 shrunk_from_bytes; /* 0 unless the pool shrank */
	u32 cover;
	u32 one_in;   /* of the sample that its victims and moves were counted in */
	bool sampled; /* some of its moves and evictions were not seen by probes */
	bool lossy;
	bool blind; /* reads or the pool's pages were not all known, so harm may have gone unseen */
	bool ratio_fell;     /* by enough to show; if not, it is the disk's load that rose */
	double reads_before; /* a second; negative if unknown */
	bool settled;	     /* an ordinary interval has followed it */
	struct scan **scans;
	size_t scan_count;
};

struct drops {
	struct drop **items;
	size_t count, keep;
	struct drop *open;
	u32 calm; /* ordinary intervals since the open drop's last */
	/* Ordinary intervals, decaying. */
	double reads, requests, rereads, seconds;
	double lifetime_miss; /* negative if unknown */
	u64 lifetime_reads;   /* when watching began; may be unknown */
	u64 shrunk_us, shrunk_from_bytes;
	struct pressure ordinary;
	u64 forgotten[DROP_CAUSES];
};

/* What the rest of the analysis knows at the end of an interval. */
struct drop_context {
	struct blame *blame;
	const u64 *setting;
	u64 uptime_us;
};

struct victim {
	const char *table;
	u64 pages;
};

struct drop_verdict {
	enum drop_cause cause;
	const struct scan *culprit;
	struct victim *victims; /* most pages first; the caller frees it */
	size_t victim_count;
	u64 start_us, end_us;
};

void drops_interval(struct drops *drops, const struct interval *interval,
		    const struct drop_context *context);
/* The recording has ended, or the server restarted: nothing carries over. */
void drops_break(struct drops *drops);
void drops_forget_before(struct drops *drops, u64 us);
void drops_free(struct drops *drops);

enum drop_cause drop_cause(const struct drop *drop, const struct names *names,
			   const struct scan **culprit);
struct drop_verdict drop_judge(const struct drop *drop, struct names *names);
/* An estimate of how long threads waited for its demand reads, in all; or unknown. */
u64 pressure_waited_us(const struct pressure *pressure);
/* An estimate of the further pages that would have kept nine in ten of those read again. */
u64 pressure_pages_short(const struct pressure *pressure);

#endif
