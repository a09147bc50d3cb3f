/* What caused a drop, and who is to blame. */
#ifndef ANALYSIS_POOL_VERDICT_H
#define ANALYSIS_POOL_VERDICT_H

#include "analysis/pool/culprit.h"
#include "analysis/pool/drop.h"

/* It lasts until the next event. */
struct drop_verdict {
	enum drop_cause cause;
	u64 start_us, end_us;
	struct culprit *jobs; /* all that were bulk, the worst first */
	size_t job_count;
	const struct culprit *culprit; /* the first of them, if it is to blame */
	struct culprit all;	       /* every one of them as if they were one, but for its kind */
	bool harmful;		       /* together they pushed out pages that others read again */
};

struct drop_verdict drop_judge(const struct drop *drop, const struct names *names);
void drop_verdict_free(struct drop_verdict *verdict);
/* The verdict's cause alone. */
enum drop_cause drop_cause(const struct drop *drop, const struct names *names);
/* This job's part of all the pages that the drop's jobs brought in, from 0 to 1. */
double drop_share(const struct drop_verdict *verdict, const struct culprit *job);
/* Whether a job that is not the culprit did enough to be named beside it. */
bool drop_names_job(const struct drop_verdict *verdict, const struct culprit *job);
/* How long its victims went on reading after the culprit had ended; unknown until it is over. */
u64 drop_recovery_us(const struct drop *drop, const struct culprit *culprit);
/* An estimate of how long the culprit's victims waited for their reads; or unknown. */
u64 drop_victims_waited_us(const struct drop *drop, const struct culprit *culprit);

#endif
