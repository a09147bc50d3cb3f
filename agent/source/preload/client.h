/* A client under the preload library: the library counts its reads, and we sample its state. */
#ifndef SOURCE_PRELOAD_CLIENT_H
#define SOURCE_PRELOAD_CLIENT_H

#include "preload/ring.h"
#include "source/options.h"
#include "source/source.h"

struct client_watch {
	struct shared_client *shared;
	struct origin origin;
	struct ev_server identity;
	struct ev_client next;
	u64 bytes, reads; /* as reported so far */
	u64 sampled_us, reported_us;
	bool started;
};

void client_start(struct client_watch *client, struct shared_client *shared, pid_t pid,
		  const char *command, struct origin origin);
void client_sample(struct client_watch *client);
/* Sends what is due; the first call opens the stream, and one with @last ends it. */
int client_report(struct client_watch *client, const struct sink *sink, bool last);

#endif
