/* Answers to the optional read-only login. Include event/stream.h. */
#ifndef EVENT_LOGIN_H
#define EVENT_LOGIN_H

#define LOGIN_F_METADATA 0x01 /* the server lists who holds metadata locks */

/* Opens one round of answers: its EV_PROCESS events follow, then its EV_HOLD events. */
struct ev_login {
	struct ev_header h;
	u64 history_length; /* undo logs that await purge */
};

#define PROCESS_F_TRANSACTION 0x01
#define PROCESS_F_LOCK_WAIT   0x02 /* waits for a row lock */
#define PROCESS_F_METADATA    0x04 /* holds a metadata lock on a table */

/* A row of the processlist. */
struct ev_process {
	struct ev_header h;
	u64 connection_id;
	u64 rows_locked;
	u32 seconds; /* in this state */
	u32 transaction_seconds;
	char command[24];
	char state[64];
	char text[]; /* redacted like a statement */
};

enum hold_kind {
	HOLD_ROW = 0,
	HOLD_METADATA = 1,
	HOLD_QUEUED = 2, /* behind another waiter for the holder's metadata lock */
};

#define HOLD_F_INFERRED 0x01 /* from the table names in both statements */

/* One connection waits for a stalled one. */
struct ev_hold {
	struct ev_header h;
	u64 holder;
	u64 waiter;
	u32 kind;
	u32 pad;
};

EV_ASSERT_SIZE(ev_login, 24);
EV_ASSERT_SIZE(ev_process, 128);
EV_ASSERT_SIZE(ev_hold, 40);

#endif
