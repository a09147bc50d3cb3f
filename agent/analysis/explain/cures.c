/* What to do about a job: a setting if that closes its way in, and what suits its kind. */
#include <string.h>

#include "analysis/explain/pool.h"
#include "util/units.h"

/* The least that a server allows. */
#define SHALLOW_DEPTH 100
/* The servers' default, and the most that we multiply: a minute is past any scan's stay on a page.
 */
#define OLD_TIME_MS	1000
#define OLD_TIME_MS_MAX 60000
/* Rows take more room in memory than in pages. MySQL gives them at least this much in all. */
#define TEMPORARY_FACTOR    2
#define TEMPORARY_BYTES_MAX (1ULL << 30)

/* Only work that reads each page once, in passing, can be kept in the old region. */
static bool passes_through(const struct culprit *culprit)
{
	return (culprit->kind == KIND_SCAN || culprit->kind == KIND_BATCHES) &&
	       !culprit->members[0]->by_offset && culprit->members[0]->verb != SQL_CHECK;
}

static void cure_way_in(struct finding *finding, const struct analysis *analysis,
			const struct drop *drop, const struct culprit *culprit)
{
	u64 time_ms = drop->setting[SET_OLD_BLOCKS_TIME_MS];
	enum way_in way = culprit_way(culprit);

	if (!culprit_passed_midpoint(culprit) || way == WAY_CREATED)
		return;
	if ((!time_ms && way != WAY_AGAIN) || (way == WAY_AT_ONCE && passes_through(culprit))) {
		lines_add(
			&finding->advice,
			"Make a page wait in the old region for longer than the job stays on it.");
		lines_add(&finding->sql, "SET GLOBAL innodb_old_blocks_time = %llu;",
			  MAX(OLD_TIME_MS, 4 * MIN(time_ms, OLD_TIME_MS_MAX)));
	} else if (way == WAY_AGAIN && passes_through(culprit)) {
		lines_add(
			&finding->advice,
			"Run it less often, or raise innodb_old_blocks_time above the time between its runs.");
	} else if (way == WAY_UNCOUNTED && passes_through(culprit) &&
		   analysis->server.flavor == FLAVOR_MARIADB &&
		   drop->setting[SET_LRU_SCAN_DEPTH] > SHALLOW_DEPTH) {
		lines_add(
			&finding->advice,
			"Have the cleaner free fewer pages at a time, which leaves fewer for a burst of writes. On a capture with --accesses, 'innoscope whatif' says how much that helps.");
		lines_add(&finding->sql, "SET GLOBAL innodb_lru_scan_depth = %d;", SHALLOW_DEPTH);
	}
}

static void cure_scan(struct lines *advice, const struct job *job)
{
	if (job->dump)
		lines_add(
			advice,
			"A dump must read every row, and it will pass. Take it from a replica, or use a physical backup, which goes round the pool.");
	else if (job->verb == SQL_CHECK)
		lines_add(
			advice,
			"It must read every row, and it will pass. Next time, run it on a replica or when the server is quiet.");
	else if (strchr(job->text, '*') && !sql_picks_rows(job->text) && !strstr(job->text, "(*)"))
		lines_add(
			advice,
			"It asks for every row. If it must, run it on a replica or when the server is quiet.");
	else
		lines_add(advice, "Give the statement an index%s, or run it on a replica.",
			  sql_picks_rows(job->text) ? "" : " on the columns that it reads");
}

static void cure_temporary(struct finding *finding, const struct analysis *analysis,
			   const struct drop *drop, const struct culprit *culprit)
{
	const struct job *job = culprit->members[0];
	u64 page_bytes = drop->setting[SET_PAGE_SIZE];
	u64 bytes = TEMPORARY_FACTOR * page_bytes * MIN(job->work.temporary, job->work.created) /
		    MAX(job->work.runs, 1);

	if (job->verb != SQL_SELECT) {
		lines_add(
			&finding->advice,
			"Keep the temporary table smaller: fewer rows at a time, or fewer columns.");
		return;
	}
	lines_add(
		&finding->advice,
		"Let the query group or sort on fewer or shorter columns, or in the order of a key.");
	/* MariaDB keeps a query's own temporary tables outside InnoDB. */
	if (analysis->server.flavor != FLAVOR_MYSQL || page_bytes == UNKNOWN64 ||
	    bytes > TEMPORARY_BYTES_MAX)
		return;
	lines_add(
		&finding->advice,
		"Or let it keep that table in memory, about %s (an estimate), by this in its own session:",
		units_bytes(bytes).s);
	lines_add(&finding->sql, "SET SESSION tmp_table_size = %llu;", roundup(bytes, 1ULL << 20));
}

static void cure_kind(struct finding *finding, const struct analysis *analysis,
		      const struct drop *drop, const struct culprit *culprit)
{
	const struct job *job = culprit->members[0];
	struct lines *advice = &finding->advice;

	switch (culprit->kind) {
	case KIND_SCAN:
		cure_scan(advice, job);
		break;
	case KIND_BATCHES:
		if (job->by_offset)
			lines_add(
				advice,
				"With OFFSET, each run reads the rows of all the earlier ones again. Page by key instead: WHERE id > the last one seen, ORDER BY id, LIMIT.");
		else
			lines_add(advice,
				  "It will pass. If it must hurt less, run it on a replica.");
		break;
	case KIND_LOOKUPS:
		lines_add(
			advice,
			"Each row that it finds through a key costs a page of the table. Give it a covering index, with every column that it reads.");
		break;
	case KIND_WRITES:
		lines_add(advice, "It will pass; do nothing.");
		/* On MySQL a paced import was not seen to cost the others fewer reads. */
		if (analysis->server.flavor == FLAVOR_MARIADB)
			lines_add(
				advice,
				"If it must hurt less next time, write in small batches and pause between its statements, so that the others' pages are used again before they reach the tail.");
		break;
	case KIND_DDL:
		lines_add(advice,
			  "It will pass; do nothing. Next time, run it when the server is quiet.");
		break;
	case KIND_TEMPORARY:
		cure_temporary(finding, analysis, drop, culprit);
		break;
	case KIND_OLD_VERSIONS:
		lines_add(
			advice,
			"Its snapshot is older than many changes, which it must undo row by row. Commit and begin again, or read with READ COMMITTED. This lists the oldest transactions:");
		lines_add(
			&finding->sql,
			"SELECT trx_mysql_thread_id, trx_started FROM information_schema.INNODB_TRX ORDER BY trx_started LIMIT 5;");
		break;
	case KIND_REPLICATION:
		if (job->work.rereads > job->work.read / 2)
			lines_add(
				advice,
				"The applier reads the same pages over and over, as it does to find rows in a table without a key. If the table has none, give it a primary key on the source.");
		else
			lines_add(advice,
				  "It repeats what the source did, and will pass when that does.");
		break;
	case KIND_PURGE:
		lines_add(
			advice,
			"It is catching up after many changes, or after an old transaction has ended. It will pass; do nothing.");
		break;
	default:
		lines_add(
			advice,
			job->thread == THREAD_BACKGROUND || job->verb == SQL_CHECK
				? "It will pass; do nothing."
				: "If it is a job, it will pass. If it is the workload, record for longer to see whether the pool is too small.");
	}
}

void explain_cure(struct finding *finding, const struct analysis *analysis, const struct drop *drop,
		  const struct drop_verdict *verdict)
{
	if (verdict->harmful)
		cure_way_in(finding, analysis, drop, verdict->culprit);
	else if (drop->settled && !drop->blind)
		lines_add(&finding->advice,
			  "The pool needs no change. What follows matters only if the I/O does.");
	else
		lines_add(&finding->advice, "Watch all of it to know what it does to the pool.");
	cure_kind(finding, analysis, drop, verdict->culprit);
}
