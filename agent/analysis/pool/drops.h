/* Falls of the hit rate: when one begins and ends. */
#ifndef ANALYSIS_POOL_DROPS_H
#define ANALYSIS_POOL_DROPS_H

#include "analysis/pool/drop.h"

struct drops {
	struct drop **items;
	size_t count, keep;
	struct drop *open;
	u32 calm; /* ordinary intervals since the open drop's last */
	/* Ordinary intervals, decaying. */
	double reads, requests, seconds;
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

void drops_interval(struct drops *drops, const struct interval *interval,
		    const struct drop_context *context);
/* The recording has ended, or the server restarted: nothing carries over. */
void drops_break(struct drops *drops);
void drops_forget_before(struct drops *drops, u64 us);
void drops_free(struct drops *drops);

#endif
