/* The source that watches a running process. */
#ifndef SOURCE_LIVE_H
#define SOURCE_LIVE_H

#include <sys/types.h>

#include "source/source.h"

struct live_options {
	pid_t pid; /* 0: the one server on this host */
	enum source_kind source;
	bool accesses;
	bool keep_literals;
	bool launched;	     /* just started under the preload library, and maybe no server */
	double max_overhead; /* percent; 0 leaves the default, which spares accesses */
	bool login;
	const char *login_file; /* an option file, read instead of the usual ones */
};

int live_open(const struct live_options *options, struct source **source);

#endif
