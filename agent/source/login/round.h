/* What one round of questions has found so far. */
#ifndef SOURCE_LOGIN_ROUND_H
#define SOURCE_LOGIN_ROUND_H

#include "event/event.h"
#include "util/map.h"

struct round {
	const u64 *stalled_ids; /* connections, in the order of the question */
	size_t stalled_count;
	u64 asked;	      /* one more connection of interest, or 0 */
	struct map stalled;   /* ids, as a set */
	struct map processes; /* struct ev_process by id */
	struct map involved;  /* those worth sending */
	struct ev_hold *holds;
	size_t hold_count;
};

/* Marks a connection to be sent, if the process list had it. */
void round_involve(struct round *round, u64 id);
/* Keeps the hold only if its holder is stalled or its waiter was asked about. */
void round_add_hold(struct round *round, u64 holder, u64 waiter, enum hold_kind kind, u8 flags);

#endif
