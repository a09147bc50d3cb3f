/* Finds the server to watch, opens it, and tells which family it is of. */
#ifndef TARGET_DISCOVER_IDENTIFY_H
#define TARGET_DISCOVER_IDENTIFY_H

#include "target/discover/target.h"

/* Servers running on this host, by their program's name. The caller frees @pids. */
size_t target_list_servers(pid_t **pids);

/* Opens server @pid, or the host's one server for 0. Says why not, and returns a negative errno. */
int target_open(pid_t pid, struct target **target);
/* Accepts NULL. */
void target_close(struct target *target);

#endif
