/* Groups a drop's jobs, and tells each group's kind from its pages and its statements. */
#include <stdlib.h>
#include <string.h>

#include "analysis/pool/culprit.h"
#include "util/mem.h"

/* A victim's read is waited for, where a job's own is mostly read ahead. */
#define VICTIM_WEIGHT 8
/* An application's pool of connections runs everything, so sharing one of many proves nothing. */
#define OWN_CONNECTIONS_MAX 16
/* A statement that spills, or rebuilds old rows, also reads the table itself. */
#define TEMPORARY_SHARE 4
#define UNDO_SHARE	3
/* Batches are many to a connection, and each a small part of the table. */
#define BATCHES_EACH 8
#define BATCH_SHARE  4
/* Even a table that has aged keeps over half its pages in order. */
#define ORDER_SHARE 2
/* Lookups that were sorted first go in order too, but skip pages and set off no read-ahead. */
#define SKIPPED_SHARE 5
#define AHEAD_SHARE   10

const char *const job_kind_names[JOB_KINDS] = {
	"scan",	     "batches",	     "lookups",	    "writes", "ddl",
	"temporary", "old_versions", "replication", "purge",  "other",
};

static u64 job_weight(const struct job *job)
{
	return work_pages(&job->work) + VICTIM_WEIGHT * job->work.victims;
}

u64 culprit_weight(const struct culprit *culprit)
{
	return work_pages(&culprit->work) + VICTIM_WEIGHT * culprit->work.victims;
}

static int job_compare(const void *a, const void *b)
{
	const struct job *x = *(const struct job *const *)a, *y = *(const struct job *const *)b;

	if (job_weight(x) != job_weight(y))
		return job_weight(x) > job_weight(y) ? -1 : 1;
	return (x->id > y->id) - (x->id < y->id);
}

static int culprit_compare(const void *a, const void *b)
{
	const struct culprit *x = a, *y = b;

	if (culprit_weight(x) != culprit_weight(y))
		return culprit_weight(x) > culprit_weight(y) ? -1 : 1;
	return job_compare(x->members, y->members);
}

/* Interned strings are equal if their pointers are. */
static bool jobs_belong_together(const struct job *leader, const struct job *job)
{
	u64 connection_id = job_connection(job);

	if (leader->thread != job->thread)
		return false;
	if (job->text == leader->text || job->thread == THREAD_APPLIER)
		return true;
	if (job->who.caller && job->who.caller == leader->who.caller)
		return true;
	if (job->who.tags != leader->who.tags || job->who.user != leader->who.user)
		return false;
	/* A parallel dump gives each connection tables of its own. */
	if (job->dump && leader->dump)
		return true;
	return connection_id != UNKNOWN64 &&
	       MAX(job->connections, leader->connections) <= OWN_CONNECTIONS_MAX &&
	       job_has_connection(leader, connection_id);
}

static void culprit_join(struct culprit *culprit, const struct job *job)
{
	double seconds = (double)(MAX(job->last_harm_us, job->first_us) - job->first_us) / 1e6;

	if (!culprit->count || job->first_us < culprit->first_us)
		culprit->first_us = job->first_us;
	*mem_push(culprit->members, culprit->count) = job;
	work_add(&culprit->work, &job->work);
	culprit->drop_reads += job->drop_reads;
	culprit->drop_victims += job->drop_victims;
	culprit->harm +=
		job->work.victims - MIN((u64)(job->anyway_per_s * seconds), job->work.victims);
	culprit->last_us = MAX(culprit->last_us, job->last_us);
	culprit->last_harm_us = MAX(culprit->last_harm_us, job->last_harm_us);
}

void culprit_absorb(struct culprit *sum, const struct culprit *more)
{
	for (size_t i = 0; i < more->count; i++)
		culprit_join(sum, more->members[i]);
}

static u64 culprit_count_connections(const struct culprit *culprit)
{
	struct map ids = { 0 };
	u64 count = 0;

	for (size_t i = 0; i < culprit->count; i++) {
		const struct cursor *cursors;

		for (size_t j = job_cursors(culprit->members[i], &cursors); j--;) {
			if (cursors[j].serial && cursors[j].connection_id != UNKNOWN64)
				map_put(&ids, cursors[j].connection_id, &ids);
		}
		/* A job has counted more than it still knows by id. */
		if (map_count(&ids))
			count = MAX(count, culprit->members[i]->connections);
	}
	count = MAX(count, map_count(&ids));
	map_clear(&ids, NULL);
	return count;
}

/* What its members mostly do, by their pages: a boundary query may read more than its copy. */
static bool culprit_does(const struct culprit *culprit, enum sql_verb verb)
{
	u64 pages = 0;

	for (size_t i = 0; i < culprit->count; i++)
		pages += culprit->members[i]->verb == verb ? work_pages(&culprit->members[i]->work)
							   : 0;
	return pages && pages >= work_pages(&culprit->work) / TEMPORARY_SHARE;
}

static enum job_kind reader_kind(const struct culprit *culprit, const struct names *names)
{
	const struct job *job = culprit->members[0];
	const struct space *space = names_space(names, job->space);
	u64 table = space && space->pages != UNKNOWN32 ? space->pages : UNKNOWN64;
	const struct work *work = &job->work;
	u64 per_run = work->read / MAX(work->runs, 1);
	bool ordered = ORDER_SHARE * work->in_order >= work->read;
	bool many = work->runs >= BATCHES_EACH * MIN(job->connections, OWN_CONNECTIONS_MAX);

	if (job->verb == SQL_CHECK && strcasestr(job->text, "ANALYZE"))
		return KIND_OTHER;
	if (many && job->by_offset)
		return KIND_BATCHES;
	if (work->runs >= BATCHES_EACH && per_run < table / BATCH_SHARE &&
	    (ORDER_SHARE * work->continued_runs >= work->runs || (many && ordered)))
		return KIND_BATCHES;
	if (work->ahead < work->read / AHEAD_SHARE &&
	    work->read - work->adjacent > work->read / SKIPPED_SHARE)
		ordered = false;
	/* A table whose pages are out of order is still scanned, if nothing picks among its rows.
	 */
	return ordered || !sql_picks_rows(job->text) ? KIND_SCAN : KIND_LOOKUPS;
}

static enum job_kind culprit_kind(const struct culprit *culprit, const struct names *names,
				  u64 large_pages)
{
	const struct job *job = culprit->members[0];
	const struct work *work = &culprit->work;

	if (job->thread == THREAD_APPLIER)
		return KIND_REPLICATION;
	if (job->thread == THREAD_BACKGROUND && background_work(job->text) == BACKGROUND_PURGE)
		return KIND_PURGE;
	if (job->thread == THREAD_BACKGROUND)
		return background_work(job->text) == BACKGROUND_PARALLEL_READER ? KIND_SCAN
										: KIND_OTHER;
	if (work->temporary >= MIN(work_pages(work) / TEMPORARY_SHARE, large_pages) &&
	    work->temporary)
		return KIND_TEMPORARY;
	if (culprit_does(culprit, SQL_DDL))
		return KIND_DDL;
	if (culprit_does(culprit, SQL_WRITE) || work->created > work->read)
		return KIND_WRITES;
	if (work->undo >= work->read / UNDO_SHARE)
		return KIND_OLD_VERSIONS;
	return reader_kind(culprit, names);
}

/* A copy goes by the statement that writes, even if its boundary queries brought the pages in. */
static void culprit_lead_with(struct culprit *culprit, enum sql_verb verb)
{
	for (size_t i = 0; i < culprit->count; i++) {
		const struct job *job = culprit->members[i];

		if (job->verb != verb)
			continue;
		memmove(culprit->members + 1, culprit->members, i * sizeof(struct job *));
		culprit->members[0] = job;
		return;
	}
}

size_t culprits_gather(struct job *const *jobs, size_t count, const struct names *names,
		       u64 large_pages, struct culprit **out)
{
	const struct job **bulk = NULL;
	struct culprit *culprits = NULL;
	size_t bulk_count = 0, found = 0;

	for (size_t i = 0; i < count; i++) {
		if (jobs[i]->bulk)
			*mem_push(bulk, bulk_count) = jobs[i];
	}
	if (bulk)
		qsort(bulk, bulk_count, sizeof(struct job *), job_compare);
	for (size_t i = 0; i < bulk_count; i++) {
		size_t at = 0;

		while (at < found && !jobs_belong_together(culprits[at].members[0], bulk[i]))
			at++;
		culprit_join(at < found ? &culprits[at] : mem_push(culprits, found), bulk[i]);
	}
	free(bulk);
	for (size_t i = 0; i < found; i++) {
		culprits[i].connections = culprit_count_connections(&culprits[i]);
		culprits[i].kind = culprit_kind(&culprits[i], names, large_pages);
		if (culprits[i].kind == KIND_WRITES || culprits[i].kind == KIND_DDL)
			culprit_lead_with(&culprits[i],
					  culprits[i].kind == KIND_DDL ? SQL_DDL : SQL_WRITE);
	}
	if (culprits)
		qsort(culprits, found, sizeof(*culprits), culprit_compare);
	*out = culprits;
	return found;
}

void culprit_free(struct culprit *culprit)
{
	free(culprit->members);
}

enum way_in culprit_way(const struct culprit *culprit)
{
	enum way_in most = WAY_AT_ONCE;

	for (enum way_in way = WAY_AT_ONCE; way < WAYS_IN; way++) {
		if (culprit->work.promoted[way] > culprit->work.promoted[most])
			most = way;
	}
	return most;
}

bool culprit_passed_midpoint(const struct culprit *culprit)
{
	u64 promoted = 0;

	for (int way = 0; way < WAYS_IN; way++)
		promoted += culprit->work.promoted[way];
	return promoted && 2 * promoted >= culprit->work.victims;
}

static int victim_compare(const void *a, const void *b)
{
	const struct victim *x = a, *y = b;

	if (x->pages != y->pages)
		return x->pages > y->pages ? -1 : 1;
	return strcmp(x->name, y->name);
}

/* With @names by table, whose partitions are tablespaces of one name; without, by statement. */
static size_t culprit_victims(const struct culprit *culprit, struct names *names,
			      struct victim **victims)
{
	struct map places = { 0 };
	size_t count = 0;

	*victims = NULL;
	for (size_t i = 0; i < culprit->count; i++) {
		const struct job *job = culprit->members[i];
		const struct tally *tally;

		map_for_each(tally, names ? &job->victim_tables : &job->victim_statements) {
			const char *name = names ? names_table(names, tally->space) : tally->text;
			size_t place = (size_t)map_get(&places, (u64)name);

			if (!place) {
				*mem_push(*victims, count) =
					(struct victim){ name, tally->kind, 0 };
				place = count;
				map_put(&places, (u64)name, (void *)place);
			}
			(*victims)[place - 1].pages += tally->pages;
		}
	}
	map_clear(&places, NULL);
	if (*victims)
		qsort(*victims, count, sizeof(**victims), victim_compare);
	return count;
}

size_t culprit_tables(const struct culprit *culprit, struct names *names, struct victim **victims)
{
	return culprit_victims(culprit, names, victims);
}

size_t culprit_statements(const struct culprit *culprit, struct victim **victims)
{
	return culprit_victims(culprit, NULL, victims);
}
