/* Adds to the library's statements what no accessor gives it, from the server's memory. */
#ifndef SOURCE_PRELOAD_COMPLETE_H
#define SOURCE_PRELOAD_COMPLETE_H

#include "preload/ring.h"
#include "source/feed.h"

/* By thread id, modulo a number that holds the busy threads of most servers. */
#define COMPLETE_THREADS 256

/* A zeroed one is ready for use. */
struct complete {
	u64 drain_us; /* when the present drain began */
	u32 looks;    /* in it */
	struct completed {
		u64 connection_id, looked_us;
		u64 call_query_id; /* the command that the CALL was seen under */
		struct ev_account told, seen;
		char *call;
	} threads[COMPLETE_THREADS];
};

/* Comes before each batch of records. */
void complete_begin(struct complete *complete, u64 now_us);
/* Holds on to an account until its statement comes. */
void complete_account(struct complete *complete, const struct ev_account *account);
/* Sends the statement in @record, which it may change, with all that is known of it. */
void complete_statement(struct complete *complete, struct feed_host *host,
			struct shared_record *record);
void complete_free(struct complete *complete);

#endif
