/* Who fills the pool, and who reads the most. */
#ifndef ANALYSIS_POOL_RESIDENTS_H
#define ANALYSIS_POOL_RESIDENTS_H

#include "analysis/analysis.h"

struct residents {
	const char *table;
	u64 young, old;
};

/* The tables in the mirror, largest first. The caller frees @tables. */
size_t residents_list(struct analysis *analysis, struct residents **tables);
/* The shapes that read any pages, most first. The caller frees @shapes. */
size_t shapes_by_reads(const struct analysis *analysis, const struct shape ***shapes);

#endif
