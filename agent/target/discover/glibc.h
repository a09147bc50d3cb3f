/* Where a process's own C library keeps the values of thread-specific keys. */
#ifndef TARGET_DISCOVER_GLIBC_H
#define TARGET_DISCOVER_GLIBC_H

#include "target/proc/process.h"

/*
 * Where pthread_getspecific(@key) finds its value, in bytes from the thread pointer. 0 if the
 * library does not say, or the key is not among the first, which alone have a fixed place.
 */
s64 glibc_key_offset(const struct process *process, u64 key);

#endif
