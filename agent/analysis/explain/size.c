/* Advice on the size of the pool. */
#include "analysis/explain/pool.h"
#include "util/units.h"

/* A pool grows by whole chunks, which are this large by default. */
#define POOL_STEP_BYTES	 (128ULL << 20)
#define SMALL_STEP_BYTES (8ULL << 20)

void explain_size(struct finding *finding, const struct analysis *analysis,
		  const struct pressure *pressure, const u64 *setting)
{
	u64 pages = setting[SET_POOL_PAGES], bytes = setting[SET_POOL_BYTES], step;

	(void)analysis;
	lines_add(&finding->evidence,
		  "%s of the reads were of pages that had been evicted while innoscope watched.",
		  units_count(pressure->rereads).s);
	if (pages + 1 <= 1 || bytes == UNKNOWN64)
		return;
	step = bytes < 4 * POOL_STEP_BYTES ? SMALL_STEP_BYTES : POOL_STEP_BYTES;
	bytes += pressure_pages_short(pressure) * (bytes / pages);
	bytes = (bytes + step - 1) / step * step;
	lines_add(
		&finding->advice,
		"A pool of about %s, for today's %s, would have kept nine in ten of them (an estimate). 'innoscope whatif' gives the curve. If the host has the memory:",
		units_bytes(bytes).s, units_bytes(setting[SET_POOL_BYTES]).s);
	lines_add(&finding->sql, "SET GLOBAL innodb_buffer_pool_size = %llu;", bytes);
}
