/* Attaching to a server: which way to watch it, and with which feeds. */
#ifndef SOURCE_ATTACH_H
#define SOURCE_ATTACH_H

#include "source/feed.h"

/* Opens the target and the feeds that @host's options ask for, or says why it cannot. */
int attach_server(struct feed_host *host);

#endif
