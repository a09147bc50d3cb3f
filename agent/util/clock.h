/* Clocks, for sources and commands. Nothing that consumes events may read one. */
#ifndef UTIL_CLOCK_H
#define UTIL_CLOCK_H

#include <time.h>

#include "util/base.h"

static inline u64 clock_read_us(clockid_t clock)
{
	struct timespec now = { 0 };

	clock_gettime(clock, &now);
	return (u64)now.tv_sec * USEC_PER_SEC + (u64)now.tv_nsec / 1000;
}

/* Microseconds that never step back, from an arbitrary start. */
static inline u64 clock_now_us(void)
{
	return clock_read_us(CLOCK_MONOTONIC);
}

#endif
