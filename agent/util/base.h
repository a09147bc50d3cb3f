/* Macros and units that every part of the agent uses. */
#ifndef UTIL_BASE_H
#define UTIL_BASE_H

#include <sys/param.h> /* MIN, MAX */

#include "util/types.h"

#define ARRAY_SIZE(a)			(sizeof(a) / sizeof((a)[0]))
#define container_of(ptr, type, member) ((type *)((char *)(ptr)-offsetof(type, member)))
#define PRINTF_LIKE(fmt, args)		__attribute__((format(printf, fmt, args)))

#define USEC_PER_MSEC 1000ULL
#define USEC_PER_SEC  1000000ULL

#endif
