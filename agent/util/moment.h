/* Points in a capture's time, as people type them. */
#ifndef UTIL_MOMENT_H
#define UTIL_MOMENT_H

#include "util/base.h"

struct moment {
	enum {
		MOMENT_NONE,
		MOMENT_AFTER_START,
		MOMENT_BEFORE_END,
		MOMENT_EPOCH,
		MOMENT_OF_DAY, /* the last time that the local clock showed this */
	} kind;
	u64 us;
};

/* Takes 90s, -10m, 03:00, 2026-01-31 03:00[:00][Z]. Returns 0 or a negative errno. */
int moment_parse(const char *text, struct moment *moment);
/* Its time in a stream that starts at @epoch_us and ends @end_us later; 0 if before that. */
u64 moment_resolve(const struct moment *moment, u64 epoch_us, u64 end_us);

#endif
