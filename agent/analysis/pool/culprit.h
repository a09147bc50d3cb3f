/* Shapes that work together as one job, what kind of job that is, and whom it hurt. */
#ifndef ANALYSIS_POOL_CULPRIT_H
#define ANALYSIS_POOL_CULPRIT_H

#include "analysis/pool/job.h"

enum job_kind {
	KIND_SCAN,
	KIND_BATCHES,
	KIND_LOOKUPS,
	KIND_WRITES,
	KIND_DDL,
	KIND_TEMPORARY,
	KIND_OLD_VERSIONS,
	KIND_REPLICATION,
	KIND_PURGE,
	KIND_OTHER,
	JOB_KINDS,
};

extern const char *const job_kind_names[JOB_KINDS];

struct culprit {
	const struct job **members; /* the one that it goes by, and then the heaviest first */
	size_t count;
	struct work work; /* of them all */
	u64 drop_reads, drop_victims;
	u64 harm; /* victims beyond what the workload was reading again anyway */
	u64 first_us, last_us, last_harm_us;
	u64 connections;
	enum job_kind kind;
};

/* A table, or a statement, and the pages that it had to read again. */
struct victim {
	const char *name; /* lasts until the next event */
	enum thread_kind kind;
	u64 pages;
};

/* Groups the bulk ones of @jobs, the worst group first. Free each, and then @culprits. */
size_t culprits_gather(struct job *const *jobs, size_t count, const struct names *names,
		       u64 large_pages, struct culprit **culprits);
/* Adds the members of @more to @sum. */
void culprit_absorb(struct culprit *sum, const struct culprit *more);
void culprit_free(struct culprit *culprit);
/* What its pages weigh, for comparing two: a victim costs others a wait, and so weighs more. */
u64 culprit_weight(const struct culprit *culprit);
/* The way that most of its pages took to the head. */
enum way_in culprit_way(const struct culprit *culprit);
/* Whether enough of them did to account for its victims. */
bool culprit_passed_midpoint(const struct culprit *culprit);
/* Each returns its victims with the most pages first. The caller frees them. */
size_t culprit_tables(const struct culprit *culprit, struct names *names, struct victim **victims);
size_t culprit_statements(const struct culprit *culprit, struct victim **victims);

#endif
