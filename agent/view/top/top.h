/* The dashboard: what it has been given to show, and where the user is in it. */
#ifndef VIEW_TOP_TOP_H
#define VIEW_TOP_TOP_H

#include <stdio.h>

#include "analysis/explain/finding.h"
#include "view/top/frame.h"
#include "view/top/canvas.h"

enum tab {
	TAB_OVERVIEW,
	TAB_STALLS,
	TAB_POOL,
	TAB_FINDINGS,
	TABS,
};

enum prompt {
	PROMPT_NONE,
	PROMPT_FILTER,
	PROMPT_TIME,
};

/* A second on the graphs. These outlast the frames, which are thinned when memory is short. */
struct point {
	u64 end_us;
	float hit_rate, reads; /* negative if unknown */
	u32 blocked;
	bool changed, lossy;
};

struct top {
	struct frame **frames;
	size_t frame_count, frame_bytes;
	struct point *points;
	size_t point_count;
	struct findings findings;
	bool live, loading;

	u64 at_us; /* the time on show */
	bool paused;
	u32 speed;
	enum tab tab;
	bool detail, help;
	int selected, scroll;
	u64 connection_id, stall_start_us; /* of the stall in detail */
	int sort;
	char filter[64];
	enum prompt prompt;
	char input[64];
	char message[256];
	u64 message_us; /* how much longer it stays */

	/* For the command to act on. */
	bool quit;
	int accesses;
};

/* history.c. The top takes these over. */
void top_add_frame(struct top *top, struct frame *frame);
void top_set_findings(struct top *top, struct findings findings);
/* The last frame that is not after @us, or the first; @top must have one. */
size_t top_frame_at(const struct top *top, u64 us);
/* Lets @us of the user's time pass. */
void top_advance(struct top *top, u64 us);
void top_free(struct top *top);

/* keys.c */
void top_key(struct top *top, int key);
void top_say(struct top *top, const char *message);

/* draw.c */
void top_draw(struct top *top);
/* For output that is no terminal: a header now and then, and a line a frame. */
void top_print_line(const struct frame *frame, size_t number, FILE *out);

/* Each tab draws from this line to the one above the keys. */
#define TOP_BODY 3

void top_draw_overview(const struct top *top, const struct frame *frame);
void top_draw_pool(const struct top *top, const struct frame *frame);
void top_draw_stalls(struct top *top, const struct frame *frame);
void top_draw_findings(struct top *top);
/* Keeps the selection within @count rows and in view, and returns the first row to show. */
int top_scroll_list(struct top *top, int count, int room);

#define STALL_SORTS 5
extern const char *const stall_sort_names[STALL_SORTS];

#endif
