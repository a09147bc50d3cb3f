/* Whether and how a server could be watched, found out without attaching to it. */
#ifndef SOURCE_CHECKUP_H
#define SOURCE_CHECKUP_H

#include "target/discover/layout.h"

struct check {
	const char *name;
	bool ok;
	char *found;
	const char *mend; /* or NULL */
};

struct checkup {
	struct check *checks;
	size_t count;
	enum source_kind source; /* that an attach would use; SOURCE_AUTO if none would work */
	u32 cover;		 /* what it would see */
	bool counters;
};

/* @target may be NULL, to check the host alone. */
void checkup_run(struct checkup *checkup, const struct target *target);
void checkup_free(struct checkup *checkup);

#endif
