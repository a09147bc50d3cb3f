/* Finds the times in which the server's memory was swapped out, to its harm. */
#include "analysis/pool/paging.h"

/* Less than a hundredth of a small pool, or 256 MiB of any, is what a server never touches again.
 */
#define SWAPPED_SHARE 100
#define SWAPPED_BYTES (256ULL << 20)
/* With as much as a quarter of the pool out, the next busy hour will wait for it. */
#define DEEP_SHARE 4
/* A fault is a read of the disk under a latch, at any size. Code that is paged in makes fewer. */
#define FAULTS_S   10
#define FAULTS_MIN 200

void paging_put(struct paging *paging, const struct ev_values *counters)
{
	paging->available = counters->value[MEM_AVAILABLE];
	paging->swapped = counters->value[MEM_SWAPPED];
	paging->faults = counters->value[MEM_MAJOR_FAULTS];
	paging->by_cgroup = counters->h.flags & COUNTERS_F_CGROUP;
}

/* The faults since the last call, and in @us the time over which they came. */
static u64 paging_new_faults(struct paging *paging, u64 now_us, u64 *us)
{
	u64 before = paging->faults_before;

	*us = MIN(now_us - paging->faults_before_us, MEMORY_LOOK_US);
	if (paging->faults == before)
		return 0;
	paging->faults_before = paging->faults;
	paging->faults_before_us = now_us;
	return paging->faults == UNKNOWN64 ? 0 : paging->faults - MIN(before, paging->faults);
}

void paging_interval(struct paging *paging, const struct interval *interval, const u64 *setting)
{
	struct paging_spell *spell = paging->count ? &paging->items[paging->count - 1] : NULL;
	u64 pool_bytes = setting[SET_POOL_BYTES], us;
	u64 faults = paging_new_faults(paging, interval->end_us, &us);
	bool faulting = faults >= FAULTS_S * MAX(us / USEC_PER_SEC, 1);
	bool holds = paging->swapped != UNKNOWN64 &&
		     paging->swapped > MIN(pool_bytes / SWAPPED_SHARE, SWAPPED_BYTES) &&
		     (faulting || paging->swapped >= pool_bytes / DEEP_SHARE);

	if (!spell || interval->start_us > spell->spell.end_us + SPELL_CALM_US)
		paging->open = false;
	if (!paging->open && !holds)
		return;
	if (!paging->open) {
		paging->count -= spell && !paging_matters(spell);
		spell = spells_push(paging->items, &paging->count, sizeof(*spell));
		spell->spell.start_us = faulting ? interval->end_us - us : interval->start_us;
		paging->open = true;
	}
	spell->reads = known_sum(spell->reads, interval->observed.pages_read);
	spell->requests = known_sum(spell->requests, interval->requests);
	if (!holds)
		return;
	spell->spell.end_us = interval->end_us;
	spell->faults += faults;
	if (paging->swapped > spell->swapped) {
		spell->swapped = paging->swapped;
		spell->pool_bytes = pool_bytes;
	}
}

void paging_break(struct paging *paging)
{
	paging->open = false;
	paging->faults_before = UNKNOWN64;
}

bool paging_matters(const struct paging_spell *spell)
{
	return spell->faults >= FAULTS_MIN || spell->swapped >= spell->pool_bytes / DEEP_SHARE;
}
