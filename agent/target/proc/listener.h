/* Where a server takes connections. It does so only once it has finished starting. */
#ifndef TARGET_PROC_LISTENER_H
#define TARGET_PROC_LISTENER_H

#include "target/proc/process.h"

/* Whether it listens on a Unix socket, whose path in its own root is then in @path. */
bool listener_find(const struct process *process, char *path, size_t size);

#endif
