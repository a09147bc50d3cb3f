/* When to trace accesses unasked: for a while, once a drop begins. It only decides. */
#ifndef CMD_AUTO_TRACE_H
#define CMD_AUTO_TRACE_H

#include "analysis/analysis.h"

struct auto_trace {
	u64 length_us; /* of one window */
	u64 opened_us; /* in the stream's time; 0 before the first */
	bool open;
};

/* Call it after each interval. Returns whether the window has just opened or closed. */
bool auto_trace_step(struct auto_trace *window, const struct analysis *analysis);

#endif
