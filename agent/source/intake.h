/*
 * Turns raw events into the stream: time from zero that never falls, statements redacted and said
 * once, and each thread's statement said again after a key.
 */
#ifndef SOURCE_INTAKE_H
#define SOURCE_INTAKE_H

#include "event/describe.h"
#include "source/source.h"
#include "target/proc/process.h"
#include "util/map.h"

struct intake {
	const struct sink *sink;
	int err; /* the sink's first failure; nothing is passed on after it */
	struct privacy privacy;
	u64 start_us;
	u64 last_us;
	u32 key; /* keys so far */
	struct map threads;
	struct asides *spare; /* saves an allocation for each statement */
	size_t threads_kept;  /* by the last sweep */
};

void intake_put(struct intake *intake, const struct ev_header *ev);
/* Takes what @asides has as if it had come in events of thread @tid. */
void intake_put_asides(struct intake *intake, u32 tid, const struct asides *asides);
/* Takes a statement that describe_statement has made. */
void intake_put_described(struct intake *intake, const struct ev_statement *ev);
/* The thread's statement as the stream has it, until the next intake_put; or NULL. */
const struct ev_statement *intake_current(const struct intake *intake, u32 tid);
/* Forgets threads of @process that have gone, when enough have piled up to be worth a look. */
void intake_sweep(struct intake *intake, const struct process *process);
void intake_free(struct intake *intake);

#endif
