/* How much more memory a process could have, and how much of its own is in swap. */
#ifndef TARGET_PROC_MEMORY_H
#define TARGET_PROC_MEMORY_H

#include "target/proc/process.h"

struct memory {
	/* Each may be unknown. */
	u64 available; /* up to a sixteenth too low, so that it seldom changes */
	u64 swapped, major_faults;
	bool by_cgroup; /* its limit leaves less than the host has */

	const char *root;
	/* Its cgroup as /proc names it, and where that lies: empty if out of sight. */
	char cgroup[PATH_MAX], directory[PATH_MAX];
	size_t mount_len;
};

/* @root is put before /proc and the cgroups' mount points. */
void memory_init(struct memory *memory, const char *root);
/* Reads a few small files, and none that walks the process's pages. One that has gone changes
 * nothing. */
void memory_look(struct memory *memory, const struct process *process);

#endif
