/* When a live stream needs its next key. It reads no clock: all times are the stream's. */
#ifndef SOURCE_KEY_PACE_H
#define SOURCE_KEY_PACE_H

#include "event/event.h"

struct key_pace {
	u64 key_us;
	u64 pages;  /* that the snapshot after the last key has sent */
	u64 events; /* since that key, other than those that only mark time */
};

/* Takes every event of the stream. */
void key_pace_put(struct key_pace *pace, const struct ev_header *ev);
/* @wanted says that events were lost, and readers wait for a key to recover from. */
bool key_pace_due(const struct key_pace *pace, u64 now_us, bool wanted);

#endif
