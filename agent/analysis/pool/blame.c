/* Charges reads, evictions and re-reads to statements, and makes scans of the large ones. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/pool/blame.h"
#include "util/mem.h"

/* A statement is a scan once it has brought in this share of the pool, or this many pages. */
#define SCAN_POOL_SHARE 4
#define SCAN_PAGES	16384
#define SCAN_PAGES_MIN	64
/* The same text again within this time is the same scan. */
#define REPEAT_US (30 * USEC_PER_SEC)
/* A page that is not missed within this time was not hot. */
#define MEMORY_US (300 * USEC_PER_SEC)
#define SCANS_MAX 1024
/* The lead in recent insertions that makes a statement answer for evictions. */
#define BLAME_LEAD	16
#define LEAD_POOL_SHARE 8

static u64 blame_scan_pages(const struct blame *blame)
{
	return MAX(MIN(blame->pool_pages / SCAN_POOL_SHARE,
		       blame->pool_pages == UNKNOWN64 ? 2048 : SCAN_PAGES),
		   SCAN_PAGES_MIN);
}

/* A running majority vote, in which @candidate has @votes. */
static void vote(u32 *leader, u32 *lead, u32 candidate, u32 votes, u32 lead_max)
{
	if (*leader != candidate && *lead >= votes) {
		*lead -= votes;
		return;
	}
	*lead = *leader == candidate ? MIN((u64)*lead + votes, lead_max) : votes - *lead;
	*leader = candidate;
}

/* The statement that answers for this page's leaving, or 0. */
static u32 blame_pusher(const struct blame *blame, const struct list_node *node)
{
	if (blame->cover & (COVER_EVICTIONS | COVER_SAMPLE))
		return blame->lead >= BLAME_LEAD ? blame->leader : 0;
	/* It left unseen, some time after it came: a scan since then is the likely cause. */
	if (blame->lead >= BLAME_LEAD && map_get(&blame->by_serial, blame->leader))
		return blame->leader;
	return node->mark < blame->last_scan_serial ? blame->last_scan_serial : 0;
}

static void blame_left(void *ctx, const struct list_node *node, bool unused)
{
	struct blame *blame = ctx;
	u32 weight = blame->mirror.one_in;
	u32 pusher_serial = blame_pusher(blame, node);
	struct scan *owner = node->mark ? map_get(&blame->by_serial, node->mark) : NULL;
	struct scan *pusher = pusher_serial ? map_get(&blame->by_serial, pusher_serial) : NULL;

	if (unused && node->stamp & MIRROR_AHEAD) {
		blame->unused_ahead += weight;
		blame->names->shape_list[node->stamp % SHAPES_MAX]->unused_ahead += weight;
		if (owner)
			owner->unused_ahead += weight;
	}
	/* A scan does no harm by pushing out its own pages, or another scan's of the same table. */
	if (node->mark == pusher_serial ||
	    (owner && pusher && pusher->space == PAGE_SPACE(node->page)))
		pusher_serial = 0;
	if (pusher_serial && pusher)
		pusher->pushed_out += weight;
	/* The table is made as late as this, when the size of the sample is known. */
	evicted_size(&blame->evicted, MAX(blame->mirror.capacity, 1) * (u64)blame->mirror.instances,
		     weight);
	evicted_add(&blame->evicted, node->page, pusher_serial);
}

void blame_init(struct blame *blame, struct names *names)
{
	*blame = (struct blame){ .names = names,
				 .pool_pages = UNKNOWN64,
				 .mirror = { .one_in = 1, .left = blame_left, .ctx = blame } };
}

void scan_release(struct scan *scan)
{
	if (scan->drop || scan->serial_count)
		return;
	map_clear(&scan->victims, free);
	free(scan->text);
	free(scan);
}

static void blame_forget_scans(struct blame *blame, u64 before_us)
{
	struct statement *statement;
	size_t kept = 0;

	for (size_t i = 0; i < blame->scan_count; i++) {
		struct scan *scan = blame->scans[i];

		if (MAX(scan->last_us, scan->last_harm_us) >= before_us) {
			blame->scans[kept++] = scan;
			continue;
		}
		for (size_t j = 0; j < scan->serial_count; j++)
			map_remove(&blame->by_serial, scan->serials[j]);
		map_for_each(statement, &blame->names->statements) {
			if (statement->scan == scan)
				statement->scan = NULL;
		}
		free(scan->serials);
		scan->serial_count = 0;
		scan_release(scan);
	}
	blame->scan_count = kept;
}

void blame_restart(struct blame *blame)
{
	blame_forget_scans(blame, UNKNOWN64);
	mirror_clear(&blame->mirror);
	evicted_free(&blame->evicted);
	blame->lead = blame->last_scan_serial = 0;
}

void blame_free(struct blame *blame)
{
	blame_restart(blame);
	free(blame->scans);
}

void blame_next_interval(struct blame *blame, u64 now_us)
{
	blame->counts = (struct blame_counts){ 0 };
	for (size_t i = 0; i < blame->scan_count; i++)
		blame->scans[i]->recent_pages = blame->scans[i]->recent_victims = 0;
	blame_forget_scans(blame, now_us - MIN(MEMORY_US, now_us));
}

static void blame_make_scan(struct blame *blame, struct statement *statement, u64 now_us)
{
	struct scan *scan = NULL;

	for (size_t i = 0; i < blame->scan_count; i++) {
		if (statement->text[0] && !strcmp(blame->scans[i]->text, statement->text) &&
		    blame->scans[i]->last_us + REPEAT_US >= statement->first_us)
			scan = blame->scans[i];
	}
	if (!scan && blame->scan_count == SCANS_MAX)
		return;
	if (!scan) {
		scan = mem_zalloc(sizeof(*scan));
		*scan = (struct scan){ .shape = statement->shape,
				       .text = mem_strdup(statement->text),
				       .first_us = statement->first_us,
				       .space = statement->space,
				       .space_lead = statement->space_lead };
		*mem_push(blame->scans, blame->scan_count) = scan;
	}
	scan->connection_id = statement->connection_id;
	scan->runs++;
	scan->last_us = now_us;
	scan->pages_read += statement->pages_read;
	scan->read_ahead += statement->read_ahead;
	scan->pages_created += statement->pages_created;
	scan->recent_pages += statement->pages_read;
	for (int way = 0; way < WAYS_IN; way++)
		scan->promoted[way] += statement->promoted[way];
	*mem_push(scan->serials, scan->serial_count) = statement->serial;
	map_put(&blame->by_serial, statement->serial, scan);
	statement->scan = scan;
}

u64 blame_distance(int bucket)
{
	return (u64)exp2((bucket + 1) / 4.0);
}

/* Returns whether a scan answers for this read. */
static bool blame_reread(struct blame *blame, const struct evicted_page *gone,
			 const struct statement *reader, const struct ev_page *ev)
{
	struct scan *scan =
		gone->pusher_serial ? map_get(&blame->by_serial, gone->pusher_serial) : NULL;
	u32 weight = blame->mirror.one_in;
	double distance = (double)weight * (blame->evicted.now - gone->when + 1.0);
	struct tally *victim;

	blame->counts.rereads += weight;
	blame->counts.distances[MIN((int)(4 * log2(distance)), DISTANCE_BUCKETS - 1)] += weight;
	if (!scan || reader->scan == scan || reader->serial == gone->pusher_serial ||
	    (reader->text[0] && !strcmp(reader->text, scan->text)))
		return false;
	victim = map_get(&scan->victims, PAGE_SPACE(ev->page));
	if (!victim) {
		victim = mem_zalloc(sizeof(*victim));
		victim->space = PAGE_SPACE(ev->page);
		map_put(&scan->victims, victim->space, victim);
	}
	victim->pages += weight;
	scan->victim_pages += weight;
	scan->victim_demand += ev->h.flags & READ_F_AHEAD ? 0 : weight;
	scan->recent_victims += weight;
	scan->last_harm_us = ev->h.ts_us;
	return true;
}

static void blame_insert(struct blame *blame, const struct ev_page *ev)
{
	struct statement *statement = names_statement(blame->names, ev->h.tid);
	struct shape *shape = names_shape(blame->names, statement);
	bool read = ev->h.type == EV_PAGE_READ, ahead = read && ev->h.flags & READ_F_AHEAD;
	u32 weight = event_is_sampled(&ev->h) ? blame->mirror.one_in : 1;
	u32 created = read ? 0 : weight;
	struct scan *scan = statement->scan;
	struct evicted_page gone;

	if (mirror_follows(&blame->mirror, &ev->h))
		mirror_insert(&blame->mirror, ev->page, read, statement->serial,
			      shape->index | (ahead ? MIRROR_AHEAD : 0));
	if (evicted_take(&blame->evicted, ev->page, &gone) && read &&
	    blame_reread(blame, &gone, statement, ev))
		statement->rereads += blame->mirror.one_in;
	vote(&blame->leader, &blame->lead, statement->serial, weight,
	     MIN(blame->pool_pages / LEAD_POOL_SHARE, SCAN_PAGES) + BLAME_LEAD);
	vote(&statement->space, &statement->space_lead, PAGE_SPACE(ev->page), weight, UNKNOWN32);
	if (!statement->pages_read && !statement->pages_created)
		statement->first_us = ev->h.ts_us;
	blame->counts.reads += read;
	statement->pages_read += read;
	statement->read_ahead += ahead;
	statement->pages_created += created;
	shape->pages_read += read;
	shape->read_ahead += ahead;
	if (scan) {
		vote(&scan->space, &scan->space_lead, PAGE_SPACE(ev->page), weight, UNKNOWN32);
		scan->last_us = ev->h.ts_us;
		scan->pages_read += read;
		scan->recent_pages += read;
		scan->read_ahead += ahead;
		scan->pages_created += created;
		blame->last_scan_serial = statement->serial;
	} else if ((statement->kind != THREAD_BACKGROUND ||
		    !strcmp(statement->text, PARALLEL_READER)) &&
		   ev->h.tid &&
		   statement->pages_read + statement->pages_created >=
			   statement->rereads + blame_scan_pages(blame)) {
		blame_make_scan(blame, statement, ev->h.ts_us);
	}
}

static void blame_found(struct blame *blame, const struct ev_page *ev)
{
	struct evicted_page gone;

	if (mirror_has(&blame->mirror, ev->page))
		return;
	evicted_take(&blame->evicted, ev->page, &gone);
	mirror_insert(&blame->mirror, ev->page, true,
		      ev->h.tid ? names_statement(blame->names, ev->h.tid)->serial : 0, 0);
}

static void blame_move(struct blame *blame, const struct ev_page *ev)
{
	struct statement *mover = names_statement(blame->names, ev->h.tid);
	struct list_node before = mirror_move(&blame->mirror, ev->page);
	struct scan *scan = before.mark ? map_get(&blame->by_serial, before.mark) : NULL;
	bool sampled = event_is_sampled(&ev->h), was_old = ev->h.flags & MOVE_F_WAS_OLD;
	bool own = before.mark == mover->serial;
	enum way_in way = was_old ? WAY_AT_ONCE : WAY_UNCOUNTED;
	u32 weight = blame->mirror.one_in;

	if (before.stamp & MIRROR_PROMOTED)
		return;
	if (scan && (own || (sampled && ev->h.flags & MOVE_F_BY_READER)))
		scan->promoted[way] += weight;
	/* A sample cannot tell who came back to a page. */
	else if (scan && (sampled || !strcmp(mover->text, scan->text)))
		scan->promoted[WAY_AGAIN] += weight;
	else if (own)
		mover->promoted[way] += weight;
}

void blame_put(struct blame *blame, const struct ev_header *ev)
{
	const struct ev_page *page = (const void *)ev;
	u64 waited_us;

	switch (ev->type) {
	case EV_PAGE_READ:
	case EV_PAGE_CREATE:
		blame_insert(blame, page);
		break;
	case EV_PAGE_MOVE:
		blame_move(blame, page);
		break;
	case EV_PAGE_EVICT:
		mirror_evict(&blame->mirror, page->page, ev->flags & EVICT_F_UNUSED);
		break;
	case EV_READ_TIME:
		blame->timed_reads++;
		waited_us = MIN(((const struct ev_read_time *)ev)->waited_us, MEMORY_US);
		blame->timed_us += waited_us;
		blame->counts.timed_reads++;
		blame->counts.timed_us += waited_us;
		break;
	case EV_COVERAGE:
		blame->cover = ((const struct ev_coverage *)ev)->active;
		break;
	case EV_SETTINGS:
		blame->pool_pages = ((const struct ev_values *)ev)->value[SET_POOL_PAGES];
		mirror_put(&blame->mirror, ev);
		break;
	case EV_PAGE_FOUND:
		blame_found(blame, page);
		break;
	default:
		mirror_put(&blame->mirror, ev);
	}
}
