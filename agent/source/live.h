/* The source that watches a running server. */
#ifndef SOURCE_LIVE_H
#define SOURCE_LIVE_H

#include "source/options.h"
#include "source/source.h"

/* Attaches, or says why it cannot. Its stream ends when the server does. */
int live_open(const struct live_options *options, struct source **source);
/* Waits for the server, and attaches again each time that it restarts. */
int follow_open(const struct live_options *options, bool must_be_running, struct source **source);

#endif
