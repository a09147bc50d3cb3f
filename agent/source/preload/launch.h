/* The source for a command that we start under the preload library: a server, or a client. */
#ifndef SOURCE_PRELOAD_LAUNCH_H
#define SOURCE_PRELOAD_LAUNCH_H

#include "source/options.h"
#include "source/source.h"

/* Opens the live source on a server that the command has started. */
typedef int launch_attach_fn(const struct live_options *options, struct source **source);

/* Starts @argv. The stream ends when it exits, which this leaves for the caller to wait for. */
int launch_open(char **argv, const struct live_options *options, launch_attach_fn *attach,
		pid_t *child, struct source **source);
/* The library beside this program or where it is installed, or NULL. The caller frees it. */
char *launch_find_library(void);

#endif
