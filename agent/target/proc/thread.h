/* What one thread of a process is doing, seen from outside without stopping it. */
#ifndef TARGET_PROC_THREAD_H
#define TARGET_PROC_THREAD_H

#include "bpf/probes.h"
#include "target/proc/process.h"

enum activity {
	ACTIVITY_UNKNOWN, /* we may not look */
	ACTIVITY_GONE,
	ACTIVITY_RUNNING,
	ACTIVITY_AWAITS_ROOM, /* polls one descriptor for writing */
	ACTIVITY_READS,	      /* blocked in a read, or in a poll for one */
	ACTIVITY_WRITES,
	ACTIVITY_OTHER,
};

struct thread_view {
	enum activity activity;
	u32 fd;
	u32 timeout_ms; /* of ACTIVITY_AWAITS_ROOM; may be unknown */
};

/* One look, at this moment. What the activity does not tell is UNKNOWN32. */
struct thread_view thread_look(const struct process *process, u32 tid);

union statement_buffer {
	struct ev_statement ev;
	u8 bytes[sizeof(struct ev_statement) + STATEMENT_TEXT_MAX + 8];
};

/* What the probes would send for a thread with this THD, which may be 0. */
void thread_read_statement(const struct process *process, const struct thd_layout *layout, u64 thd,
			   union statement_buffer *out);
/* Whether the THD still has the text at @query, as the statement with this id. */
bool thread_still_runs(const struct process *process, const struct thd_layout *layout, u64 thd,
		       u64 query, u64 query_id);

#endif
