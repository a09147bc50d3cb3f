/*
 * What the statements of one shape have done to the pool, over all their runs and connections,
 * since they last were quiet. Most are just the workload. One that works through data is bulk, and
 * only those answer for the pages that leave.
 */
#ifndef ANALYSIS_POOL_JOB_H
#define ANALYSIS_POOL_JOB_H

#include "analysis/names.h"
#include "util/sql.h"

/* How a job's page got to the head of the list. */
enum way_in {
	WAY_AT_ONCE,   /* old, and moved by the statement that read it */
	WAY_AGAIN,     /* old, and moved by a later statement */
	WAY_UNCOUNTED, /* no longer old when it was first used */
	WAY_CREATED,   /* it started there */
	WAYS_IN,
};

/* In pages, unless the name says otherwise. */
struct work {
	u64 runs, continued_runs; /* the latter began where another had stopped */
	u64 read, ahead, created;
	u64 in_order; /* reads that came soon after the one before, in its file */
	u64 adjacent; /* of those, the ones that skipped no page */
	u64 rereads;  /* of pages that had left, and that no job answers for */
	u64 undo, temporary;
	u64 unused_ahead;
	u64 promoted[WAYS_IN];
	u64 victims, victims_waited_for; /* that it pushed out and others read again; on demand */
};

/* Pages by tablespace, or by the statement that read them. */
struct tally {
	u32 space;
	const char *text; /* interned */
	enum thread_kind kind;
	u64 pages;
};

/* Where one connection has got to. */
struct cursor {
	u64 connection_id;
	u64 page;
	u64 pages, run_pages, run_us;
	u32 serial; /* of its run; 0 in a free place */
	/* Where it and the job stood as that run began, and for how many reads that still counts.
	 */
	u64 own_before, job_before;
	u32 tries;
};

/* More connections than this at once are counted too high. */
#define JOB_CURSORS 64

/* A rebuild has two tablespaces of one size, and touches a few more. */
#define JOB_VOTES 4

struct space_vote {
	u32 space;
	u64 pages;
};

struct job {
	u32 id;		     /* never 0 */
	struct shape *shape; /* NULL once the shape has another job, or is forgotten */
	const char *text;    /* interned */
	enum thread_kind thread;
	enum sql_verb verb;
	bool dump, by_offset;
	struct who who; /* of its first run, or of one that outweighed all before it */
	struct work work;
	u64 suffered; /* of its reads outside the sample, an estimate of those that a job caused */
	bool bulk;
	u64 first_us, last_us, last_harm_us;
	double anyway_per_s; /* the workload's re-reads when it began */
	u64 last_page, largest_run;
	u32 space; /* the tablespace of most of its pages, by these */
	struct space_vote votes[JOB_VOTES];
	struct cursor first_cursor, *cursors;
	u64 connections;
	struct map victim_tables, victim_statements; /* of struct tally */
	u64 recent_reads, recent_victims;	     /* in this interval */
	struct drop *drop;
	u64 drop_reads, drop_victims; /* within that */
	bool retired;		      /* only its drop still has it */
};

struct job *job_new(struct names *names, struct shape *shape, u32 id);
/* Frees it, unless the blame or a drop still has it. */
void job_release(struct job *job);
/* Forgets what it has done, to start afresh. */
void job_reset(struct job *job);
/* Parts it from its shape, whose next statement then starts another. */
void job_detach(struct job *job);

/* Counts a read, or a creation that stands for @pages, of a page in a tablespace of @kind. */
void job_enter(struct job *job, const struct statement *statement, const struct ev_page *ev,
	       u32 pages, enum space_kind kind);
/* Counts @pages that @reader had to read again because of it. */
void job_harm(struct job *job, struct names *names, const struct shape *reader,
	      const struct ev_page *ev, u32 pages);
/* Whether it works through data. A run of @large_pages does so by its size alone. */
bool job_is_bulk(const struct job *job, u64 large_pages, u32 one_in);
bool job_has_connection(const struct job *job, u64 connection_id);
/* The connection that brought in the most; may be unknown. */
u64 job_connection(const struct job *job);
/* How many places its connections are in, some of which may be free, and where. */
size_t job_cursors(const struct job *job, const struct cursor **cursors);

static inline u64 work_pages(const struct work *work)
{
	return work->read + work->created;
}

void work_add(struct work *sum, const struct work *more);

#endif
