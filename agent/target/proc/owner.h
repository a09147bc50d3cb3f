/* Which process on this host holds a socket. */
#ifndef TARGET_PROC_OWNER_H
#define TARGET_PROC_OWNER_H

#include "target/proc/process.h"
#include "util/map.h"

struct socket_owner {
	u32 pid;
	char program[16];
};

/* @owners maps inodes to zeroed struct socket_owner, which this fills in from every process. */
void socket_find_owners(const struct map *owners, pid_t except);

#endif
