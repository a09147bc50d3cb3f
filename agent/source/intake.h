/*
 * Turns raw events into the stream: time from zero that never falls, statements redacted and said
 * once, and each thread's statement said again after a key.
 */
#ifndef SOURCE_INTAKE_H
#define SOURCE_INTAKE_H

#include "source/source.h"
#include "target/proc/process.h"
#include "util/map.h"

struct intake {
	const struct sink *sink;
	int err; /* the sink's first failure; nothing is passed on after it */
	bool keep_literals;
	u64 start_us;
	u64 last_us;
	u32 key; /* keys so far */
	struct map threads;
	size_t threads_kept; /* by the last sweep */
};

/* Mending broken UTF-8 may triple the text. */
#define INTAKE_TEXT_MAX (3 * STATEMENT_TEXT_MAX + 1)

/* A statement of at most @len bytes as the stream may carry it. Returns its length. */
size_t intake_text(const char *raw, size_t len, bool keep_literals, char text[INTAKE_TEXT_MAX]);
void intake_put(struct intake *intake, const struct ev_header *ev);
/* The thread's statement as the stream has it, until the next intake_put; or NULL. */
const struct ev_statement *intake_current(const struct intake *intake, u32 tid);
/* Forgets threads of @process that have gone, when enough have piled up to be worth a look. */
void intake_sweep(struct intake *intake, const struct process *process);
void intake_free(struct intake *intake);

#endif
