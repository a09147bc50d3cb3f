/* The server's memory as the kernel sees it: how much more there is, and when some was in swap. */
#ifndef ANALYSIS_POOL_PAGING_H
#define ANALYSIS_POOL_PAGING_H

#include "analysis/pool/spell.h"
#include "analysis/timeline.h"

struct paging_spell {
	struct spell spell;
	u64 swapped, pool_bytes; /* when most was */
	u64 faults;
	u64 reads, requests; /* may be unknown */
};

struct paging {
	struct paging_spell items[SPELLS_KEPT];
	size_t count;
	bool open;
	/* As last seen; each may be unknown. */
	u64 available, swapped, faults;
	bool by_cgroup;
	u64 faults_before,
		faults_before_us; /* at the end of the last interval in which they rose */
};

void paging_put(struct paging *paging, const struct ev_values *counters);
void paging_interval(struct paging *paging, const struct interval *interval, const u64 *setting);
void paging_break(struct paging *paging);
/* Whether threads waited for it often enough, or so much was out that they will. */
bool paging_matters(const struct paging_spell *spell);

#endif
