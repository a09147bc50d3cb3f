/* Prometheus's text format. Labels come from fixed lists, and hold no text of the server's. */
#ifndef VIEW_METRICS_H
#define VIEW_METRICS_H

#include <stdio.h>

#include "analysis/analysis.h"

/* Counters that only rise, whatever the analysis later forgets or thinks better of. */
struct metrics {
	struct pool_counts totals;
	u64 requests;
	u64 drops[DROP_CAUSES];
};

void metrics_init(struct metrics *metrics);
/* Takes each interval once. */
void metrics_add(struct metrics *metrics, const struct analysis *analysis,
		 const struct interval *interval);
/* Writes a whole exposition, as of @interval. */
void metrics_print(const struct metrics *metrics, const struct analysis *analysis,
		   const struct interval *interval, FILE *out);

#endif
