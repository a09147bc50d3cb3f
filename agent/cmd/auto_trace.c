/* Opens a window of access tracing when a drop begins, and rests after it. */
#include "cmd/auto_trace.h"

/* A lasting drop must not keep the dear probes on for good: they get a tenth of the time. */
#define REST_TIMES 10

bool auto_trace_step(struct auto_trace *window, const struct analysis *analysis)
{
	u64 since_us = analysis->now_us - window->opened_us;
	const struct drop *drop = analysis->drops.open;

	if (window->open) {
		window->open = since_us < window->length_us;
		return !window->open;
	}
	if (window->opened_us && since_us < REST_TIMES * window->length_us)
		return false;
	if (!drop || drop->end_us <= window->opened_us ||
	    drop_cause(drop, &analysis->names) == DROP_NONE)
		return false;
	window->open = true;
	window->opened_us = analysis->now_us;
	return true;
}
