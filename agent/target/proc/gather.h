/* Many small reads of a process's memory in few system calls, at a third of their cost apart. */
#ifndef TARGET_PROC_GATHER_H
#define TARGET_PROC_GATHER_H

#include "target/proc/process.h"

/* The kernel takes no more pieces in one call. */
#define GATHER_MAX 1024

/*
 * Reads @len bytes at each of @count addresses, at most GATHER_MAX, one after the other into @buf.
 * Those of an address that is 0, or has no memory, are left zero.
 */
void gather_read(const struct process *process, const u64 *addresses, size_t count, size_t len,
		 void *buf);

#endif
