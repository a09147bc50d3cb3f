/* Decides which reads of files fill the pool, with which pages, and for whom. */
#include <string.h>

#include "source/sample/reads.h"
#include "target/proc/datadir.h"
#include "util/clock.h"

/* The largest innodb_page_size. The server's own is not known where its pool was not found. */
#define PAGE_BYTES_MAX 65536
/* Read-ahead fetches the area after the one whose last page is used, so it ends within two. */
#define AREA_PAGES 64
#define NEAR_PAGES (2ULL * AREA_PAGES)
/* Lookups seldom land near each other this often in a row. */
#define SCAN_RUN 4
/* A scan crosses a stretch that is cached within this time; or it waits, and goes on nearby. */
#define RECENT_US (2 * USEC_PER_SEC)
#define PARKED_US (600 * USEC_PER_SEC)

static u64 trail_distance(const struct trail *trail, u64 page)
{
	if (!trail->tid || PAGE_SPACE(trail->page) != PAGE_SPACE(page))
		return UNKNOWN64;
	return MAX(trail->page, page) - MIN(trail->page, page);
}

static void trail_extend(struct trail *trail, u64 page, u64 ts_us)
{
	trail->page = page;
	trail->ts_us = ts_us;
	trail->run += trail->run < SCAN_RUN;
}

static void trails_note(struct reads *reads, const struct ev_page *read)
{
	struct trail *scan =
		reads->trails[(read->h.tid + 97 * PAGE_SPACE(read->page)) % READS_TRAILS];
	struct trail *last = scan + 1;

	if (reads->followed && trail_distance(reads->followed, read->page) <= NEAR_PAGES)
		reads->followed = NULL;
	if (last->run == SCAN_RUN) {
		*scan = *last;
		*last = (struct trail){ 0 };
	}
	if (scan->tid == read->h.tid && trail_distance(scan, read->page) <= NEAR_PAGES) {
		trail_extend(scan, read->page, read->h.ts_us);
		return;
	}
	if (last->tid != read->h.tid || trail_distance(last, read->page) > NEAR_PAGES)
		*last = (struct trail){ .tid = read->h.tid };
	trail_extend(last, read->page, read->h.ts_us);
}

/* A scan that starts at the end of an area needs no run to set off the read-ahead of @page. */
static bool trail_is_scan(const struct trail *trail, u64 page)
{
	return trail->run == SCAN_RUN || trail->page + 1 == page - page % AREA_PAGES;
}

/*
 * How badly @trail explains @read; UNKNOWN64 if not at all. Best is the latest scan that is next to
 * it, then the nearest scan that is under way, then the nearest other read of just now.
 */
static u64 trail_misfit(const struct trail *trail, const struct ev_page *read)
{
	u64 distance = trail_distance(trail, read->page);
	u64 age_us = read->h.ts_us - MIN(trail->ts_us, read->h.ts_us);
	bool scan = trail_is_scan(trail, read->page);

	if (scan && distance <= NEAR_PAGES && age_us <= PARKED_US)
		return age_us;
	if (distance == UNKNOWN64 || age_us > RECENT_US)
		return UNKNOWN64;
	return ((scan ? 1ULL : 2ULL) << 32) + distance;
}

static struct trail *trails_find(struct reads *reads, const struct ev_page *read)
{
	struct trail *best = NULL;
	u64 least = UNKNOWN64;

	if (reads->followed && trail_misfit(reads->followed, read) <= RECENT_US)
		return reads->followed;
	for (size_t i = 0; i < 2 * (size_t)READS_TRAILS; i++) {
		struct trail *trail = &reads->trails[i / 2][i % 2];
		u64 misfit = trail_misfit(trail, read);

		if (misfit < least) {
			least = misfit;
			best = trail;
		}
	}
	return reads->followed = best;
}

static void ahead_note(struct reads *reads, u64 ahead)
{
	u64 now_us = clock_now_us();

	if (reads->ahead_read_us && ahead != reads->ahead)
		reads->ahead_rose_us = now_us;
	reads->ahead_read_us = now_us;
	reads->ahead = ahead;
}

void reads_take_counters(struct reads *reads, const struct ev_values *counters)
{
	ahead_note(reads, counters->value[CTR_READ_AHEAD]);
}

/* Whether the server's own counter says that it was reading ahead at about @ts_us. */
static bool server_reads_ahead(struct reads *reads, struct feed_host *host, u64 ts_us)
{
	u64 ahead = 0;

	if (!host->layout.pool.instances)
		return false;
	if (ts_us > reads->ahead_read_us) {
		for (u32 n = 0; n < host->layout.pool.instances; n++) {
			struct pool_instance instance;

			pool_read_instance(host->target, &host->layout.pool, n, &instance);
			ahead += instance.counter[CTR_READ_AHEAD];
		}
		ahead_note(reads, ahead);
	}
	return reads->ahead_rose_us && ts_us < reads->ahead_rose_us + RECENT_US;
}

/* With simulated AIO, a thread of no statement reads ahead for another, or loads the pool. */
static void reads_infer(struct reads *reads, struct feed_host *host, struct ev_page *read)
{
	struct trail *trail = trails_find(reads, read);

	if (trail) {
		if (trail_is_scan(trail, read->page))
			trail->run = SCAN_RUN;
		trail_extend(trail, read->page, read->h.ts_us);
		read->h.tid = trail->tid;
		read->h.flags = READ_F_AHEAD | READ_F_INFERRED;
	} else if (server_reads_ahead(reads, host, read->h.ts_us)) {
		read->h.flags = READ_F_AHEAD;
	}
}

void reads_watch_load(struct reads *reads, const struct feed_host *host)
{
	char status[sizeof(reads->load_status)];
	u64 now_us = clock_now_us();

	if (!host->layout.load_status ||
	    process_read_string(&host->target->process, host->layout.load_status, status,
				sizeof(status)))
		return;
	/* A short load may begin and end between two looks, and then only its report is new. */
	if (!strncmp(status, "Load", strlen("Load")) ||
	    (reads->load_read_us && strcmp(status, reads->load_status) != 0))
		reads->loaded_us = now_us;
	reads->load_read_us = now_us;
	memcpy(reads->load_status, status, sizeof(status));
}

/* MariaDB loads its pool on any thread and with no THD, so only its status tells. */
static void reads_name_load(struct reads *reads, struct feed_host *host, struct ev_page *read)
{
	union {
		struct ev_statement ev;
		char bytes[EV_ALIGN(sizeof(struct ev_statement) + sizeof(WORK_POOL_LOAD))];
	} load = { .bytes = { 0 } };

	if (read->h.ts_us > reads->load_read_us)
		reads_watch_load(reads, host);
	if (!reads->loaded_us || read->h.ts_us > reads->loaded_us)
		return;
	/* The thread's other work keeps the name that the probes take the stream to have. */
	read->h.tid |= TID_SAMPLED;
	read->h.flags = 0;
	load.ev.h = (struct ev_header){ EV_STATEMENT, 0, sizeof(load), read->h.tid, read->h.ts_us };
	load.ev.connection_id = load.ev.query_id = UNKNOWN64;
	load.ev.kind = THREAD_BACKGROUND;
	memcpy(load.bytes + sizeof(load.ev), WORK_POOL_LOAD, sizeof(WORK_POOL_LOAD));
	intake_put_described(&host->intake, &load.ev);
}

/* Whether a worker of io_uring only repeats what was sent when it was submitted. */
static bool reads_is_repeat(struct reads *reads, const struct ev_file_read *read, u64 page)
{
	u64 *slot = &reads->submitted[(page + 1021ULL * PAGE_SPACE(page)) % READS_SUBMITTED];
	u64 mark = page ^ read->address << 16;
	bool repeat = read->h.flags & FILE_READ_F_AGAIN && *slot == mark;

	*slot = mark;
	return repeat;
}

static void reads_send(struct reads *reads, struct feed_host *host, const struct ev_file_read *read,
		       u64 page, u64 address)
{
	struct ev_page ev = { { EV_PAGE_READ, 0, sizeof(ev), read->h.tid, read->h.ts_us }, page };
	bool bare = read->h.flags & FILE_READ_F_BARE;

	if (read->h.flags & FILE_READ_F_ASYNC) {
		if (reads_is_repeat(reads, read, page))
			return;
		reads->native = true;
		/* Read-ahead follows a use of a page. Only the pool's load needs no user. */
		ev.h.flags = bare ? 0 : READ_F_AHEAD;
	} else if (!reads->native && bare) {
		reads_infer(reads, host, &ev);
	} else if (!reads->native) {
		trails_note(reads, &ev);
	}
	if (bare && !(ev.h.flags & READ_F_INFERRED))
		reads_name_load(reads, host, &ev);
	reads->pages++;
	reads->demanded += !read->h.flags;
	feed_emit_read(host, &ev, address);
}

/* No frame lies at address 1, so only a host that knows none of them allows that it might. */
static bool is_surely_frame(struct feed_host *host, u64 address)
{
	return address && !feed_is_frame(host, 1) && feed_is_frame(host, address);
}

/* Simulated AIO may read neighbours at once, into a buffer from which it copies them. */
static bool reads_may_be_merged(const struct reads *reads, const struct ev_file_read *read)
{
	return !reads->native && read->h.flags == FILE_READ_F_BARE && read->offset;
}

static bool reads_convert(struct reads *reads, struct feed_host *host,
			  const struct ev_file_read *read)
{
	/* A page, compressed or not, has a size that is a power of two, and is aligned to it. */
	bool single = read->len <= PAGE_BYTES_MAX && !(read->len & (read->len - 1)) &&
		      !(read->offset % read->len) && !(read->address % FILE_READ_BYTES_MIN) &&
		      (!read->address || feed_is_frame(host, read->address));
	const struct datafile *file;
	u32 space, first, count;

	if (!single && !reads_may_be_merged(reads, read))
		return false;
	file = datadir_resolve(host->datadir, read, single ? read->len : host->datadir->page_size);
	if (!file && single && is_surely_frame(host, read->address)) {
		file = datadir_adopt(host->datadir, read);
		feed_lose(host, !file);
	}
	if (!file || (read->offset | read->len) % file->page_size)
		return false;
	/* Sending may change the index, and @file with it. */
	space = file->space;
	first = file->first_page + read->offset / file->page_size;
	count = read->len / file->page_size;
	if (count == 1 ? !single : !reads_may_be_merged(reads, read))
		return false;
	for (u32 i = 0; i < count; i++)
		reads_send(reads, host, read, PAGE_ID(space, first + i),
			   count == 1 ? read->address : 0);
	return true;
}

void reads_take(struct reads *reads, struct feed_host *host, const struct ev_file_read *read)
{
	bool paged =
		file_read_may_be_pages(read->offset, read->len) && reads_convert(reads, host, read);

	if (!read->h.flags)
		reads->paging[read->h.tid % READS_TRAILS] = paged;
}

void reads_take_time(struct reads *reads, struct feed_host *host, const struct ev_read_time *time)
{
	if (reads->paging[time->h.tid % READS_TRAILS])
		feed_emit(host, &time->h);
}
