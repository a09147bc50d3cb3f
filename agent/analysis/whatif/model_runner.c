#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/whatif/model_runner.h"
#include "analysis/timeline.h"
#include "util/mem.h"

#define THREADS_USED_MAX   64
#define UNSOUND_READS	   1024
#define OPTIONAL_PAGES_MAX 65536

static const u64 defaults[SET_COUNT] = {
	[SET_PAGE_SIZE] = 16384,	 [SET_OLD_BLOCKS_PCT] = 37,
	[SET_OLD_BLOCKS_TIME_MS] = 1000, [SET_LRU_SCAN_DEPTH] = 1024,
	[SET_READ_AHEAD_THRESHOLD] = 56, [SET_FLUSH_NEIGHBORS] = 1,
};

void shadow_init(struct shadow *shadow, struct names *names, struct candidate *candidates,
		 size_t count, u32 threads)
{
	*shadow = (struct shadow){
		.names = names, .candidates = candidates, .count = count, .threads = threads
	};
	memset(shadow->setting, 0xff, sizeof(shadow->setting));
	shadow->batch = mem_zalloc(SHADOW_BATCH * sizeof(*shadow->batch));
	shadow->connections = mem_zalloc(SHADOW_BATCH * sizeof(*shadow->connections));
}

void shadow_free(struct shadow *shadow)
{
	for (size_t i = 0; i < shadow->count; i++)
		pool_free(&shadow->candidates[i].pool);
	free(shadow->candidates);
	free(shadow->batch);
	free(shadow->connections);
}

static u32 shadow_setting(const struct shadow *shadow, enum setting setting, u64 instead)
{
	u64 value = instead != UNKNOWN64 ? instead : shadow->setting[setting];

	return MIN(value == UNKNOWN64 ? defaults[setting] : value, UNKNOWN32);
}

/* Descriptors take their share of any pool, so bytes turn into pages as they do on this server. */
u32 shadow_pages(const struct shadow *shadow, const struct candidate *candidate)
{
	double pages = (double)shadow->setting[SET_POOL_PAGES],
	       bytes = (double)shadow->setting[SET_POOL_BYTES];

	if (candidate->pool_pages != UNKNOWN64)
		pages = (double)candidate->pool_pages;
	else if (candidate->pool_share)
		pages *= candidate->pool_share;
	else if (candidate->pool_bytes != UNKNOWN64 && shadow->setting[SET_POOL_BYTES] + 1 > 1)
		pages *= (double)candidate->pool_bytes / bytes;
	else if (candidate->pool_bytes != UNKNOWN64)
		pages = (double)candidate->pool_bytes /
			MAX(shadow_setting(shadow, SET_PAGE_SIZE, UNKNOWN64), 1);
	return (u32)MAX(MIN(pages + 0.5, POOL_PAGES_MAX), 1);
}

static struct pool_config shadow_config(const struct shadow *shadow,
					const struct candidate *candidate)
{
	return (struct pool_config){
		.policy = candidate->policy,
		.flavor = shadow->flavor,
		.pages = shadow_pages(shadow, candidate),
		.instances = shadow->instances,
		.old_blocks_pct =
			shadow_setting(shadow, SET_OLD_BLOCKS_PCT, candidate->old_blocks_pct),
		.old_blocks_time_ms = shadow_setting(shadow, SET_OLD_BLOCKS_TIME_MS,
						     candidate->old_blocks_time_ms),
		.lru_scan_depth =
			shadow_setting(shadow, SET_LRU_SCAN_DEPTH, candidate->lru_scan_depth),
		.read_ahead_threshold = shadow_setting(shadow, SET_READ_AHEAD_THRESHOLD, UNKNOWN64),
		.flush_neighbors = shadow_setting(shadow, SET_FLUSH_NEIGHBORS, UNKNOWN64) &&
				   !shadow_setting(shadow, SET_SOLID_STATE, UNKNOWN64),
		.random_read_ahead = shadow_setting(shadow, SET_RANDOM_READ_AHEAD, UNKNOWN64),
	};
}

static void shadow_configure(struct shadow *shadow,
			     void (*apply)(struct pool *pool, const struct pool_config *config))
{
	for (size_t i = 0; i < shadow->count; i++) {
		struct pool_config config = shadow_config(shadow, &shadow->candidates[i]);

		apply(&shadow->candidates[i].pool, &config);
	}
}

struct job {
	struct shadow *shadow;
	size_t count;
	size_t next; /* candidate */
};

static void *shadow_work(void *data)
{
	struct job *job = data;
	const struct shadow *shadow = job->shadow;

	for (size_t n; (n = __atomic_fetch_add(&job->next, 1, __ATOMIC_RELAXED)) < shadow->count;) {
		struct candidate *candidate = &shadow->candidates[n];
		size_t from = 0;

		for (size_t i = 0; candidate->without_connection != UNKNOWN64 && i < job->count;
		     i++) {
			if (shadow->connections[i] == candidate->without_connection) {
				pool_run(&candidate->pool, shadow->batch + from, i - from);
				from = i + 1;
			}
		}
		pool_run(&candidate->pool, shadow->batch + from, job->count - from);
	}
	return NULL;
}

void shadow_run(struct shadow *shadow, size_t count)
{
	size_t wanted = MIN(MIN(shadow->threads, shadow->count), THREADS_USED_MAX), started = 0;
	struct job job = { shadow, count, 0 };
	pthread_t threads[THREADS_USED_MAX];

	while (count && started + 1 < wanted &&
	       !pthread_create(&threads[started], NULL, shadow_work, &job))
		started++;
	if (count)
		shadow_work(&job);
	while (started)
		pthread_join(threads[--started], NULL);
	shadow->accesses += count;
	shadow->batched = 0;
}

void shadow_flush(struct shadow *shadow, u64 now_us)
{
	shadow_run(shadow, shadow->batched);
	if (shadow->running)
		shadow->ran_us += now_us - shadow->since_us;
	shadow->since_us = now_us;
	if (shadow->observed.pages_read < 4 * shadow->accesses + UNSOUND_READS)
		return;
	shadow_forget_counts(shadow);
	shadow->unsound = true;
	shadow->running = false;
}

void shadow_forget_counts(struct shadow *shadow)
{
	for (size_t i = 0; i < shadow->count; i++) {
		shadow->candidates[i].pool.counts = (struct pool_counts){ 0 };
		shadow->candidates[i].pool.accesses = 0;
	}
	shadow->observed = (struct pool_counts){ 0 };
	shadow->ran_us = shadow->accesses = 0;
}

void shadow_start_empty(struct shadow *shadow, const u64 *setting)
{
	memcpy(shadow->setting, setting, sizeof(shadow->setting));
	shadow->instances = 1;
	shadow_configure(shadow, pool_reset);
}

static void shadow_access(struct shadow *shadow, const struct ev_page *ev)
{
	const struct space *space = names_space(shadow->names, PAGE_SPACE(ev->page));
	const struct statement *statement = names_statement(shadow->names, ev->h.tid);
	u32 flags = ev->h.type == EV_PAGE_CREATE ? ACCESS_F_CREATE : ev->h.flags & 7;

	if (statement->writes || (space && space->kind == SPACE_UNDO))
		flags |= ACCESS_F_WRITER;
	/* MariaDB reads ahead along a B-tree or a chain of undo records, not among their headers.
	 */
	if (space && space->kind == SPACE_SYSTEM && statement->writes &&
	    shadow->flavor == FLAVOR_MARIADB)
		flags |= ACCESS_F_NO_AHEAD;
	shadow->connections[shadow->batched] = statement->connection_id;
	shadow->batch[shadow->batched++] =
		(struct access){ ev->page, ev->h.ts_us / USEC_PER_MSEC,
				 space ? space->pages : UNKNOWN32, ev->h.tid, flags };
	if (shadow->batched == SHADOW_BATCH)
		shadow_run(shadow, shadow->batched);
}

/* Only the snapshot that a run starts from is taken: a later one would tell the model outcomes. */
static void shadow_load(struct shadow *shadow, const struct ev_header *ev)
{
	const struct ev_lru_begin *begin = (const void *)ev;
	const struct ev_lru_pages *pages = (const void *)ev;

	if (ev->type == EV_LRU_BEGIN && !begin->instance && shadow->traced && !shadow->running) {
		if (shadow->setting[SET_POOL_PAGES] == UNKNOWN64)
			shadow->setting[SET_POOL_PAGES] = (u64)begin->capacity * begin->instances;
		while (shadow->candidates[shadow->count - 1].optional &&
		       shadow->setting[SET_POOL_PAGES] > OPTIONAL_PAGES_MAX)
			pool_free(&shadow->candidates[--shadow->count].pool);
		shadow->instances = begin->instances;
		shadow_configure(shadow, pool_reset);
		shadow->loading = true;
	}
	if (!shadow->loading)
		return;
	if (ev->type == EV_LRU_BEGIN)
		shadow->instance = begin->instance;
	for (size_t i = 0; i < shadow->count; i++) {
		struct pool *pool = &shadow->candidates[i].pool;

		if (ev->type == EV_LRU_BEGIN)
			pool_load_begin(pool, begin);
		else if (ev->type == EV_LRU_END)
			pool_load_end(pool, shadow->instance);
		for (size_t j = 0; ev->type == EV_LRU_PAGES && j < event_lru_page_count(pages); j++)
			pool_load_page(pool, shadow->instance, &pages->pages[j],
				       ev->ts_us / USEC_PER_MSEC);
	}
	if (ev->type == EV_LRU_END && shadow->instance + 1 == shadow->instances) {
		shadow->loading = false;
		shadow->running = true;
		shadow->since_us = ev->ts_us;
	}
}

static void shadow_stop(struct shadow *shadow, u64 now_us)
{
	shadow_flush(shadow, now_us);
	shadow->running = shadow->loading = false;
}

static void shadow_settings(struct shadow *shadow, const struct ev_values *ev)
{
	u64 pages = shadow->setting[SET_POOL_PAGES];

	shadow_flush(shadow, ev->h.ts_us);
	memcpy(shadow->setting, ev->value, sizeof(shadow->setting));
	if (shadow->setting[SET_POOL_PAGES] == UNKNOWN64)
		shadow->setting[SET_POOL_PAGES] = pages;
	if (shadow->running)
		shadow_configure(shadow, pool_configure);
}

void shadow_put(struct shadow *shadow, const struct ev_header *ev)
{
	if (event_is_page(ev) && !shadow->running)
		return;
	if (ev->type == EV_PAGE_ACCESS || ev->type == EV_PAGE_CREATE) {
		shadow_access(shadow, (const void *)ev);
	} else if (event_is_page(ev)) {
		timeline_count(&shadow->observed, ev);
	} else if (ev->type >= EV_LRU_BEGIN && ev->type <= EV_LRU_END) {
		shadow_load(shadow, ev);
	} else if (ev->type == EV_SETTINGS) {
		shadow_settings(shadow, (const void *)ev);
	} else if (ev->type == EV_SERVER) {
		shadow->flavor = ((const struct ev_server *)ev)->flavor;
	} else if (ev->type == EV_COVERAGE) {
		u32 active = ((const struct ev_coverage *)ev)->active;

		shadow->traced = active & COVER_ACCESSES && active & COVER_READS;
		if (!shadow->traced)
			shadow_stop(shadow, ev->ts_us);
	} else if (ev->type == EV_LOST || ev->type == EV_END) {
		shadow_stop(shadow, ev->ts_us);
	}
}
