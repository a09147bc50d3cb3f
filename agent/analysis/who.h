/* On whose behalf a statement runs. */
#ifndef ANALYSIS_WHO_H
#define ANALYSIS_WHO_H

#include "event/event.h"

/* Each is NULL if unknown, or else interned and held. */
struct who {
	const char *user, *schema, *peer;
	const char *tags;   /* a line of key=value for each, sorted by key */
	const char *caller; /* the CALL that it runs under, without its literals */
};

enum background_work {
	BACKGROUND_OTHER,
	BACKGROUND_PARALLEL_READER,
	BACKGROUND_PURGE,
	BACKGROUND_STATISTICS,
	BACKGROUND_POOL_LOAD,
};

/* Makes @who a copy of @from, and lets go of what it was. */
void who_assign(struct who *who, const struct who *from);
void who_release(struct who *who);
/* What a background thread with this text does. */
enum background_work background_work(const char *text);

#endif
