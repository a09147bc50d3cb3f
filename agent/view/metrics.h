/* Prometheus's text format. Every label comes from a fixed list, and no text of the server's is in
 * it. */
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
void metrics_add(struct metrics *metrics, const struct analysis *analysis,
		 const struct interval *interval);
void metrics_print(const struct metrics *metrics, const struct analysis *analysis,
		   const struct interval *interval, FILE *out);

#endif
