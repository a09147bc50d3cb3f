/* Which tables fill the pool. */
#ifndef ANALYSIS_POOL_RESIDENTS_H
#define ANALYSIS_POOL_RESIDENTS_H

#include "analysis/pool/mirror.h"

struct residents {
	const char *table;
	u64 young, old;
};

/* The tables in the mirror, largest first. The caller frees @tables. */
size_t residents_list(const struct mirror *mirror, struct names *names, struct residents **tables);

#endif
