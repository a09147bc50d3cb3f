/*
 * What a hook sends about a statement, just before it and on the same thread. The agent folds
 * these into the statement, so no stream has one.
 */
#ifndef EVENT_ASIDE_H
#define EVENT_ASIDE_H

#include "event/stream.h"

#define EV_ACCOUNT 201
#define EV_ASIDE   202

/* Each name is empty if unknown. One that fills its field was cut, and counts as unknown too. */
struct ev_account {
	struct ev_header h;
	u64 connection_id;
	char user[96];
	char schema[96];
	char peer[64];
};

/* The flags of an EV_ASIDE. */
enum aside_kind {
	ASIDE_LEAD = 0, /* the first bytes of the comments that were left out before the text */
	ASIDE_TAIL = 1, /* the last bytes of a statement that was cut */
	ASIDE_SENT = 2, /* the query that the client sent, if that may be a CALL */
	ASIDE_KINDS,
};

#define ASIDE_TEXT_MAX 1024

struct ev_aside {
	struct ev_header h;
	char text[];
};

/* Of a statement that begins with a comment, this much is read, to find where it really starts. */
#define COMMENTED_TEXT_MAX 32768

EV_ASSERT_SIZE(ev_account, 280);
EV_ASSERT_SIZE(ev_aside, 16);

#endif
