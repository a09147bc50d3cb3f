/* Weighs what has been recorded since the last key against what another would cost. */
#include "source/key_pace.h"

/* A seek replays all since the key before it: a minute of a busy server, an hour of a quiet one. */
#define PERIOD_MIN_US (60 * USEC_PER_SEC)
#define PERIOD_MAX_US (3600 * USEC_PER_SEC)
/*
 * An event takes about as much of a file as a page of a snapshot, so snapshots stay near a fifth of
 * a recording. The rest of a key weighs no more than so many pages.
 */
#define EVENTS_PER_PAGE 4
#define KEY_PAGES	256
/* A walk takes about 2 us a page, so one loss after another spends a tenth of the time on them. */
#define GAP_US		(500 * USEC_PER_MSEC)
#define GAP_US_PER_PAGE 20

void key_pace_put(struct key_pace *pace, const struct ev_header *ev)
{
	if (ev->type == EV_KEY)
		*pace = (struct key_pace){ .key_us = ev->ts_us };
	else if (ev->type == EV_LRU_PAGES)
		pace->pages += event_lru_page_count((const void *)ev);
	else if (ev->type != EV_COUNTERS && ev->type != EV_COST)
		pace->events++;
}

bool key_pace_due(const struct key_pace *pace, u64 now_us, bool wanted)
{
	u64 since_us = now_us - MIN(pace->key_us, now_us);

	if (wanted)
		return since_us >= MAX(GAP_US, GAP_US_PER_PAGE * pace->pages);
	return since_us >= PERIOD_MAX_US ||
	       (since_us >= PERIOD_MIN_US &&
		pace->events >= EVENTS_PER_PAGE * (pace->pages + KEY_PAGES));
}
