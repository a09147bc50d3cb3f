/* Advice on the size of the pool: one that the server takes, that memory holds, and that lasts. */
#include <stdlib.h>

#include "analysis/explain/pool.h"
#include "util/units.h"

/* Where the pool has no chunks, or they are unknown: their default size, and MariaDB's extent. */
#define POOL_STEP_BYTES	 (128ULL << 20)
#define SMALL_STEP_BYTES (8ULL << 20)
/* Descriptors and hash tables take up to a tenth on top of the pool, by MySQL's manual. */
#define OVERHEAD_SHARE 10
/* To be left for connections and sorts, which come and go: a twentieth of the pool, at least. */
#define MARGIN_SHARE 20
#define MARGIN_BYTES (128ULL << 20)
/* No machine has more, and sums of sizes cannot overflow below it. */
#define SANE_BYTES (1ULL << 50)
/* The first release with SET PERSIST. */
#define MYSQL_PERSISTS 8

const char *phrase_memory_limit(const struct paging *paging)
{
	return paging->by_cgroup ? "the server's cgroup" : "the host";
}

/* The multiple that the server rounds a size up to, or 0 if it has none or that is unknown. */
static u64 size_unit(const u64 *setting)
{
	if (setting[SET_CHUNK_BYTES] > SANE_BYTES || setting[SET_INSTANCES] > POOL_INSTANCES_MAX)
		return 0;
	return setting[SET_CHUNK_BYTES] * setting[SET_INSTANCES];
}

/* The memory that must be available now for a pool of @bytes. */
static u64 size_needs(const struct analysis *analysis, u64 bytes)
{
	u64 free_len = analysis->timeline.counters[CTR_FREE_LEN];
	u64 swapped = analysis->conditions.paging.swapped;
	const u64 *setting = analysis->setting;
	u64 more = bytes - setting[SET_POOL_BYTES];

	/* The kernel may not yet have given the server its free blocks, and owes it what is in
	 * swap. */
	if (free_len <= POOL_PAGES_MAX && setting[SET_PAGE_SIZE] <= UNKNOWN32)
		more += free_len * setting[SET_PAGE_SIZE];
	return more + more / OVERHEAD_SHARE + (swapped > SANE_BYTES ? 0 : swapped) +
	       MAX(bytes / MARGIN_SHARE, MARGIN_BYTES);
}

/* False if the memory is known not to be there. */
static bool explain_memory(struct lines *advice, const struct analysis *analysis, u64 bytes)
{
	const struct paging *paging = &analysis->conditions.paging;
	u64 needs = size_needs(analysis, bytes);

	if (paging->available == UNKNOWN64) {
		lines_add(
			advice,
			"Whether the memory is there is unknown. First see that the host, and the server's cgroup if it has a limit, have %s available.",
			units_bytes(needs).s);
		return true;
	}
	if (paging->available >= needs) {
		lines_add(
			advice,
			"The memory is there: with a margin that needs %s, and %s had %s available when last seen.",
			units_bytes(needs).s, phrase_memory_limit(paging),
			units_bytes(paging->available).s);
		return true;
	}
	lines_add(
		advice,
		"The memory is not there: with a margin, a pool of %s needs %s more, and %s had %s available when last seen. Do not grow the pool before you %s; until then, make the statements that read the most read less.",
		units_bytes(bytes).s, units_bytes(needs).s, phrase_memory_limit(paging),
		units_bytes(paging->available).s,
		paging->by_cgroup ? "raise that limit" : "add memory or free some");
	return false;
}

static void explain_keeping(struct lines *advice, const struct ev_server *server, u64 bytes)
{
	if (server->flavor == FLAVOR_MYSQL && strtol(server->version, NULL, 10) >= MYSQL_PERSISTS)
		lines_add(
			advice,
			"A restart undoes SET GLOBAL. Once the resize is over and has helped, keep it: SET PERSIST innodb_buffer_pool_size = %llu;",
			bytes);
	else
		lines_add(
			advice,
			"A restart undoes SET GLOBAL. To keep it, put this under [mysqld] in the option file: innodb_buffer_pool_size=%llu",
			bytes);
}

void explain_resize(struct finding *finding, const struct analysis *analysis, u64 bytes)
{
	const u64 *setting = analysis->setting;
	u64 unit = size_unit(setting), wanted = MIN(bytes, SANE_BYTES);
	struct lines *advice = &finding->advice;

	bytes = roundup(wanted, unit ? unit : 1ULL << 20);
	if (setting[SET_POOL_BYTES] == UNKNOWN64) {
		lines_add(advice,
			  "The pool's present size is unknown, and so is what %s would need.",
			  units_bytes(bytes).s);
		return;
	}
	/* The advice of an old finding must not shrink a pool that has grown since. */
	if (setting[SET_POOL_BYTES] >= bytes) {
		lines_add(advice, "The pool has since been set to %s; leave it so.",
			  units_bytes(setting[SET_POOL_BYTES]).s);
		return;
	}
	if (unit && bytes != wanted)
		lines_add(
			advice,
			"The server takes only multiples of %s, a chunk for each instance, which makes it %s.",
			units_bytes(unit).s, units_bytes(bytes).s);
	if (!explain_memory(advice, analysis, bytes))
		return;
	if (setting[SET_POOL_BYTES_MAX] && bytes > setting[SET_POOL_BYTES_MAX]) {
		lines_add(
			advice,
			"That needs a restart: while it runs, this server will not go above its innodb_buffer_pool_size_max of %s. Put both of these under [mysqld] in the option file: innodb_buffer_pool_size=%llu innodb_buffer_pool_size_max=%llu",
			units_bytes(setting[SET_POOL_BYTES_MAX]).s, bytes, bytes);
		return;
	}
	if (setting[SET_CHUNK_BYTES] == UNKNOWN64 && setting[SET_POOL_BYTES_MAX] == UNKNOWN64)
		lines_add(
			advice, "Whether the server takes this very size is unknown: %s.",
			analysis->server.flavor == FLAVOR_MARIADB
				? "above innodb_buffer_pool_size_max, where there is one, it needs a restart"
				: "it rounds up to a multiple of innodb_buffer_pool_chunk_size times the instances");
	explain_keeping(advice, &analysis->server, bytes);
	lines_add(&finding->sql, "SET GLOBAL innodb_buffer_pool_size = %llu;", bytes);
}

void explain_size(struct finding *finding, const struct analysis *analysis,
		  const struct pressure *pressure, const u64 *setting)
{
	u64 pages = setting[SET_POOL_PAGES], bytes = setting[SET_POOL_BYTES], step;

	lines_add(&finding->evidence,
		  "%s of the reads were of pages that had been evicted while innoscope watched.",
		  units_count(pressure->rereads).s);
	if (pages + 1 <= 1 || bytes == UNKNOWN64)
		return;
	step = bytes < 4 * POOL_STEP_BYTES ? SMALL_STEP_BYTES : POOL_STEP_BYTES;
	bytes += MAX(pressure_pages_short(pressure), 1) * (bytes / pages);
	bytes = roundup(bytes, step);
	lines_add(
		&finding->advice,
		"A pool of about %s, in place of %s, would have kept nine in ten of them (an estimate). 'innoscope whatif' gives the curve.",
		units_bytes(bytes).s, units_bytes(setting[SET_POOL_BYTES]).s);
	explain_resize(finding, analysis, bytes);
}
