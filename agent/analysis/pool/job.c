/* Counts a job's pages, and tells from their order and number whether it is bulk. */
#include <stdlib.h>
#include <string.h>

#include "analysis/pool/job.h"
#include "util/mem.h"

/*
 * These go by InnoDB's extent of 64 pages, which no pool changes. Read-ahead is at most two in
 * front of its scan; less than one shows no pattern; and a short range takes under a quarter.
 */
#define NEAR_PAGES     128
#define EVIDENCE_PAGES 64
#define LONG_RUN_PAGES 16
/* Only pages of the sample show a re-read, and it takes this many to tell a victim from a job. */
#define EVIDENCE_SAMPLES 8
/* A run may first read its way down the tree, which is this deep at most. */
#define TREE_PAGES 4
/* Random reads of a small table look ordered now and then, but not most of the time. */
#define CONTINUED_SHARE 0.6
#define CONTINUED_RUNS	4
/* A job goes through its data once; a workload that does not fit keeps coming back. */
#define REREAD_SHARE 0.5
/* No job starts more statements than this side by side. */
#define FEW_RUNS 32
/* A run this many times all that went before is where the job really began. */
#define OUTWEIGHS 16
/* More than any report shows. */
#define TALLIES_MAX  1024
#define CURSOR_TRIES 8

struct job *job_new(struct names *names, struct shape *shape, u32 id)
{
	struct job *job = mem_zalloc(sizeof(*job));

	job->id = id;
	job->shape = shape;
	job->text = names_intern(names, shape->text);
	job->thread = shape->kind;
	job->verb = shape->kind == THREAD_BACKGROUND ? SQL_OTHER : sql_verb(shape->text);
	job->dump = sql_is_dump(shape->text);
	job->by_offset = sql_skips_rows(shape->text);
	shape->job = job;
	shape->job_link = &job->shape;
	return job;
}

static void tally_free(void *value)
{
	names_release(((struct tally *)value)->text);
	free(value);
}

void job_reset(struct job *job)
{
	map_clear(&job->victim_tables, tally_free);
	map_clear(&job->victim_statements, tally_free);
	if (job->cursors)
		memset(job->cursors, 0, JOB_CURSORS * sizeof(*job->cursors));
	job->first_cursor = (struct cursor){ 0 };
	job->work = (struct work){ 0 };
	job->connections = job->suffered = job->largest_run = job->last_harm_us = 0;
	memset(job->votes, 0, sizeof(job->votes));
	job->bulk = false;
}

void job_detach(struct job *job)
{
	if (job->shape) {
		job->shape->job = NULL;
		job->shape->job_link = NULL;
	}
	job->shape = NULL;
}

void job_release(struct job *job)
{
	if (job->drop || !job->retired)
		return;
	job_reset(job);
	who_release(&job->who);
	names_release(job->text);
	free(job->cursors);
	free(job);
}

size_t job_cursors(const struct job *job, const struct cursor **cursors)
{
	*cursors = job->cursors ? job->cursors : &job->first_cursor;
	return job->cursors ? JOB_CURSORS : 1;
}

/* Most jobs have one connection, so the table is made for the second. */
static struct cursor *job_cursor(struct job *job, u64 connection_id)
{
	struct cursor *first = &job->first_cursor, *place = NULL;

	if (!job->cursors && (!first->serial || first->connection_id == connection_id)) {
		place = first;
	} else if (!job->cursors) {
		job->cursors = mem_zalloc(JOB_CURSORS * sizeof(*job->cursors));
		job->cursors[first->connection_id % JOB_CURSORS] = *first;
	}
	for (u64 i = 0; job->cursors && i < CURSOR_TRIES; i++) {
		struct cursor *cursor = &job->cursors[(connection_id + i) % JOB_CURSORS];

		if (cursor->serial && cursor->connection_id == connection_id)
			return cursor;
		if (!place || cursor->serial < place->serial)
			place = cursor;
		if (!cursor->serial)
			break;
	}
	if (!place->serial || place->connection_id != connection_id) {
		*place = (struct cursor){ .connection_id = connection_id };
		job->connections++;
	}
	return place;
}

static bool follows(u64 page, u64 before)
{
	return page - before - 1 < NEAR_PAGES || before - page - 1 < LONG_RUN_PAGES / 4;
}

/* True at most once in a run. */
static bool cursor_continues(struct cursor *cursor, u64 page)
{
	if (!cursor->tries)
		return false;
	cursor->tries--;
	if (!follows(page, cursor->own_before) && !follows(page, cursor->job_before))
		return false;
	cursor->tries = 0;
	return true;
}

/* A newcomer takes the lightest place and its count, so one with a quarter of the pages keeps its
 * own. */
static void job_vote(struct job *job, u32 space, u64 pages)
{
	struct space_vote *place = job->votes, *most = job->votes;

	for (struct space_vote *vote = job->votes; vote < job->votes + JOB_VOTES; vote++) {
		if (vote->space == space || (place->space != space && vote->pages < place->pages))
			place = vote;
		most = vote->pages > most->pages ? vote : most;
	}
	*place = (struct space_vote){ space, place->pages + pages };
	job->space = place->pages >= most->pages ? space : most->space;
}

void job_enter(struct job *job, const struct statement *statement, const struct ev_page *ev,
	       u32 pages, enum space_kind kind)
{
	struct cursor *cursor = job_cursor(job, statement->connection_id);
	bool read = ev->h.type == EV_PAGE_READ, ahead = read && ev->h.flags & READ_F_AHEAD;
	bool near = follows(ev->page, cursor->page) || follows(ev->page, job->last_page);
	/* Where undo has no tablespaces of its own, it is nearly all that the system's holds. */
	bool undo = kind == SPACE_UNDO || kind == SPACE_SYSTEM;
	struct work *work = &job->work;
	u64 before;

	if (cursor->serial != statement->serial) {
		cursor->serial = statement->serial;
		cursor->run_pages = 0;
		cursor->run_us = ev->h.ts_us;
		work->runs++;
		cursor->own_before = cursor->page;
		cursor->job_before = job->last_page;
		cursor->tries = TREE_PAGES;
	}
	before = work_pages(work) - cursor->run_pages;
	/* Once, as the run passes that size. */
	if (cursor->run_pages <= OUTWEIGHS * before &&
	    cursor->run_pages + pages > OUTWEIGHS * before) {
		job->first_us = cursor->run_us;
		who_assign(&job->who, &statement->who);
	}
	cursor->pages += pages;
	cursor->run_pages += pages;
	job->largest_run = MAX(job->largest_run, cursor->run_pages);
	job->last_us = ev->h.ts_us;
	job->recent_reads += read;
	if (read && !undo) {
		work->continued_runs += cursor_continues(cursor, ev->page);
		work->adjacent +=
			ahead || ev->page == cursor->page + 1 || ev->page == cursor->page - 1;
		cursor->page = job->last_page = ev->page;
	}
	work->read += read;
	work->ahead += ahead;
	work->in_order += read && (ahead || near);
	work->created += read ? 0 : pages;
	work->promoted[WAY_CREATED] += read ? 0 : pages;
	work->undo += undo ? pages : 0;
	work->temporary += kind == SPACE_TEMPORARY ? pages : 0;
	job_vote(job, PAGE_SPACE(ev->page), undo ? 0 : pages);
}

static struct tally *tally_of(struct map *tallies, u64 key)
{
	struct tally *tally = map_get(tallies, key);

	if (!tally && map_count(tallies) < TALLIES_MAX) {
		tally = mem_zalloc(sizeof(*tally));
		map_put(tallies, key, tally);
	}
	return tally;
}

void job_harm(struct job *job, struct names *names, const struct shape *reader,
	      const struct ev_page *ev, u32 pages)
{
	struct tally *table = tally_of(&job->victim_tables, PAGE_SPACE(ev->page));
	struct tally *statement = tally_of(&job->victim_statements, reader->index);

	if (table) {
		table->space = PAGE_SPACE(ev->page);
		table->pages += pages;
	}
	if (statement && !statement->text)
		*statement = (struct tally){ .text = names_intern(names, reader->text),
					     .kind = reader->kind };
	if (statement)
		statement->pages += pages;
	job->work.victims += pages;
	job->work.victims_waited_for += ev->h.flags & READ_F_AHEAD ? 0 : pages;
	job->recent_victims += pages;
	job->last_harm_us = ev->h.ts_us;
}

bool job_is_bulk(const struct job *job, u64 large_pages, u32 one_in)
{
	const struct work *work = &job->work;
	u64 pages = work_pages(work), per_run = pages / MAX(work->runs, 1);

	/* Pages whose statement is unknown may be those of any number of them. */
	if (!*job->text && job->thread != THREAD_APPLIER)
		return false;
	/* These are bulk work on a table of any size, and may come for hundreds of small ones. */
	if (job->dump || job->verb == SQL_DDL || job->verb == SQL_CHECK)
		return true;
	if (pages < MAX(EVIDENCE_PAGES, MIN((u64)EVIDENCE_SAMPLES * one_in, large_pages)) ||
	    2 * job->suffered >= pages)
		return false;
	if (job->thread == THREAD_BACKGROUND)
		return background_work(job->text) != BACKGROUND_OTHER;
	if (2 * work->created >= pages || job->largest_run >= large_pages)
		return true;
	if (work->runs >= CONTINUED_RUNS &&
	    (double)work->continued_runs >= CONTINUED_SHARE * (double)work->runs)
		return true;
	if (work->runs <= FEW_RUNS && per_run >= EVIDENCE_PAGES)
		return true;
	return per_run >= LONG_RUN_PAGES &&
	       (job->by_offset || (double)work->rereads < REREAD_SHARE * (double)pages);
}

bool job_has_connection(const struct job *job, u64 connection_id)
{
	const struct cursor *cursors;

	for (size_t i = job_cursors(job, &cursors); i--;) {
		if (cursors[i].serial && cursors[i].connection_id == connection_id)
			return true;
	}
	return false;
}

u64 job_connection(const struct job *job)
{
	const struct cursor *cursors, *most = NULL;

	for (size_t i = job_cursors(job, &cursors); i--;) {
		if (cursors[i].serial && (!most || cursors[i].pages >= most->pages))
			most = &cursors[i];
	}
	return most ? most->connection_id : UNKNOWN64;
}

void work_add(struct work *sum, const struct work *more)
{
	sum->runs += more->runs;
	sum->continued_runs += more->continued_runs;
	sum->read += more->read;
	sum->ahead += more->ahead;
	sum->created += more->created;
	sum->in_order += more->in_order;
	sum->adjacent += more->adjacent;
	sum->rereads += more->rereads;
	sum->undo += more->undo;
	sum->temporary += more->temporary;
	sum->unused_ahead += more->unused_ahead;
	for (int way = 0; way < WAYS_IN; way++)
		sum->promoted[way] += more->promoted[way];
	sum->victims += more->victims;
	sum->victims_waited_for += more->victims_waited_for;
}
