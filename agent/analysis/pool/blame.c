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

static u64 churn_scan_pages(const struct churn *churn)
{
	return MAX(MIN(churn->pool_pages / SCAN_POOL_SHARE,
		       churn->pool_pages == UNKNOWN64 ? 2048 : SCAN_PAGES),
		   SCAN_PAGES_MIN);
}

static void vote(u32 *leader, u32 *lead, u32 candidate, u32 lead_max)
{
	if (!*lead)
		*leader = candidate;
	if (*leader != candidate)
		--*lead;
	else if (*lead < lead_max)
		++*lead;
}

/* The statement that answers for this page's leaving, or 0. */
static u32 churn_blame(const struct churn *churn, const struct list_node *node)
{
	if (churn->cover & COVER_EVICTIONS)
		return churn->lead >= BLAME_LEAD ? churn->leader : 0;
	/* It left unseen, some time after it came: a scan since then is the likely cause. */
	if (churn->lead >= BLAME_LEAD && map_get(&churn->by_serial, churn->leader))
		return churn->leader;
	return node->mark < churn->last_scan_serial ? churn->last_scan_serial : 0;
}

static void churn_left(void *ctx, const struct list_node *node, bool unused)
{
	struct churn *churn = ctx;
	u32 blame = churn_blame(churn, node);
	struct scan *owner = node->mark ? map_get(&churn->by_serial, node->mark) : NULL;
	struct scan *pusher = blame ? map_get(&churn->by_serial, blame) : NULL;

	if (unused && node->stamp & MIRROR_AHEAD) {
		churn->unused_ahead++;
		churn->names->shape_list[node->stamp % SHAPES_MAX]->unused_ahead++;
		if (owner)
			owner->unused_ahead++;
	}
	/* A scan does no harm by pushing out its own pages, or another scan's of the same table. */
	if (node->mark == blame || (owner && pusher && pusher->space == PAGE_SPACE(node->page)))
		blame = 0;
	if (blame && pusher)
		pusher->pushed_out++;
	ghosts_add(&churn->ghosts, node->page, blame);
}

void churn_init(struct churn *churn, struct names *names)
{
	*churn = (struct churn){ .names = names,
				 .pool_pages = UNKNOWN64,
				 .mirror = { .left = churn_left, .ctx = churn } };
}

void scan_release(struct scan *scan)
{
	if (scan->drop || scan->serial_count)
		return;
	map_clear(&scan->victims, free);
	free(scan->text);
	free(scan);
}

static void churn_forget_scans(struct churn *churn, u64 before_us)
{
	struct statement *statement;
	size_t kept = 0;

	for (size_t i = 0; i < churn->scan_count; i++) {
		struct scan *scan = churn->scans[i];

		if (scan->last_us >= before_us) {
			churn->scans[kept++] = scan;
			continue;
		}
		for (size_t j = 0; j < scan->serial_count; j++)
			map_remove(&churn->by_serial, scan->serials[j]);
		map_for_each(statement, &churn->names->statements) {
			if (statement->scan == scan)
				statement->scan = NULL;
		}
		free(scan->serials);
		scan->serial_count = 0;
		scan_release(scan);
	}
	churn->scan_count = kept;
}

void churn_restart(struct churn *churn)
{
	churn_forget_scans(churn, UNKNOWN64);
	mirror_clear(&churn->mirror);
	ghosts_free(&churn->ghosts);
	churn->lead = churn->last_scan_serial = 0;
}

void churn_free(struct churn *churn)
{
	churn_restart(churn);
	free(churn->scans);
}

void churn_next_interval(struct churn *churn, u64 now_us)
{
	churn->counts = (struct churn_counts){ 0 };
	for (size_t i = 0; i < churn->scan_count; i++)
		churn->scans[i]->recent_pages = churn->scans[i]->recent_victims = 0;
	churn_forget_scans(churn, now_us - MIN(MEMORY_US, now_us));
}

static void churn_make_scan(struct churn *churn, struct statement *statement, u64 now_us)
{
	struct scan *scan = NULL;

	for (size_t i = 0; i < churn->scan_count; i++) {
		if (statement->text[0] && !strcmp(churn->scans[i]->text, statement->text) &&
		    churn->scans[i]->last_us + REPEAT_US >= statement->first_us)
			scan = churn->scans[i];
	}
	if (!scan && churn->scan_count == SCANS_MAX)
		return;
	if (!scan) {
		scan = mem_zalloc(sizeof(*scan));
		*scan = (struct scan){ .shape = statement->shape,
				       .text = mem_strdup(statement->text),
				       .first_us = statement->first_us,
				       .space = statement->space,
				       .space_lead = statement->space_lead };
		*mem_push(churn->scans, churn->scan_count) = scan;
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
	map_put(&churn->by_serial, statement->serial, scan);
	statement->scan = scan;
}

u64 churn_distance(int bucket)
{
	return (u64)exp2((bucket + 1) / 4.0);
}

/* Returns whether a scan answers for this read. */
static bool churn_reread(struct churn *churn, const struct ghost *ghost,
			 const struct statement *reader, const struct ev_page *ev)
{
	struct scan *scan = ghost->blame ? map_get(&churn->by_serial, ghost->blame) : NULL;
	struct tally *victim;

	churn->counts.rereads++;
	churn->counts.distances[MIN((int)(4 * log2(churn->ghosts.now - ghost->when + 1.0)),
				    DISTANCE_BUCKETS - 1)]++;
	if (!scan || reader->scan == scan || reader->serial == ghost->blame ||
	    (reader->text[0] && !strcmp(reader->text, scan->text)))
		return false;
	victim = map_get(&scan->victims, PAGE_SPACE(ev->page));
	if (!victim) {
		victim = mem_zalloc(sizeof(*victim));
		victim->space = PAGE_SPACE(ev->page);
		map_put(&scan->victims, victim->space, victim);
	}
	victim->pages++;
	scan->victim_pages++;
	scan->victim_demand += !(ev->h.flags & READ_F_AHEAD);
	scan->recent_victims++;
	scan->last_harm_us = ev->h.ts_us;
	return true;
}

static void churn_insert(struct churn *churn, const struct ev_page *ev)
{
	struct statement *statement = names_statement(churn->names, ev->h.tid);
	struct shape *shape = names_shape(churn->names, statement);
	bool read = ev->h.type == EV_PAGE_READ, ahead = read && ev->h.flags & READ_F_AHEAD;
	struct scan *scan = statement->scan;
	struct ghost ghost;

	mirror_insert(&churn->mirror, ev->page, read, statement->serial,
		      shape->index | (ahead ? MIRROR_AHEAD : 0));
	if (ghosts_take(&churn->ghosts, ev->page, &ghost) && read)
		statement->rereads += churn_reread(churn, &ghost, statement, ev);
	vote(&churn->leader, &churn->lead, statement->serial,
	     MIN(churn->pool_pages / LEAD_POOL_SHARE, SCAN_PAGES) + BLAME_LEAD);
	vote(&statement->space, &statement->space_lead, PAGE_SPACE(ev->page), UNKNOWN32);
	if (!statement->pages_read && !statement->pages_created)
		statement->first_us = ev->h.ts_us;
	churn->counts.reads += read;
	statement->pages_read += read;
	statement->read_ahead += ahead;
	statement->pages_created += !read;
	shape->pages_read += read;
	shape->read_ahead += ahead;
	if (scan) {
		vote(&scan->space, &scan->space_lead, PAGE_SPACE(ev->page), UNKNOWN32);
		scan->last_us = ev->h.ts_us;
		scan->pages_read += read;
		scan->recent_pages += read;
		scan->read_ahead += ahead;
		scan->pages_created += !read;
		churn->last_scan_serial = statement->serial;
	} else if ((statement->kind != THREAD_BACKGROUND ||
		    !strcmp(statement->text, PARALLEL_READER)) &&
		   statement->pages_read + statement->pages_created - statement->rereads >=
			   churn_scan_pages(churn)) {
		churn_make_scan(churn, statement, ev->h.ts_us);
	}
}

static void churn_move(struct churn *churn, const struct ev_page *ev)
{
	struct statement *mover = names_statement(churn->names, ev->h.tid);
	struct list_node before = mirror_move(&churn->mirror, ev->page);
	struct scan *scan = before.mark ? map_get(&churn->by_serial, before.mark) : NULL;
	bool own = before.mark == mover->serial;
	enum way_in way = !(ev->h.flags & MOVE_F_WAS_OLD) ? WAY_UNCOUNTED
			  : own				  ? WAY_AT_ONCE
							  : WAY_AGAIN;

	if (before.stamp & MIRROR_PROMOTED)
		return;
	if (scan && (own || !strcmp(mover->text, scan->text)))
		scan->promoted[own ? way : WAY_AGAIN]++;
	else if (own)
		mover->promoted[way]++;
}

void churn_put(struct churn *churn, const struct ev_header *ev)
{
	const struct ev_page *page = (const void *)ev;

	switch (ev->type) {
	case EV_PAGE_READ:
	case EV_PAGE_CREATE:
		churn_insert(churn, page);
		break;
	case EV_PAGE_MOVE:
		churn_move(churn, page);
		break;
	case EV_PAGE_EVICT:
		mirror_evict(&churn->mirror, page->page, ev->flags & EVICT_F_UNUSED);
		break;
	case EV_READ_TIME:
		churn->timed_reads++;
		churn->timed_us += MIN(((const struct ev_read_time *)ev)->waited_us, MEMORY_US);
		break;
	case EV_COVERAGE:
		churn->cover = ((const struct ev_coverage *)ev)->active;
		break;
	case EV_SETTINGS:
		churn->pool_pages = ((const struct ev_values *)ev)->value[SET_POOL_PAGES];
		ghosts_size(&churn->ghosts,
			    churn->pool_pages == UNKNOWN64 ? SCAN_PAGES : churn->pool_pages);
		mirror_put(&churn->mirror, ev);
		break;
	default:
		mirror_put(&churn->mirror, ev);
	}
}
