#include <errno.h>
#include <stdio.h>

#include "capture/codec.h"
#include "tests/unit/unit.h"

#define EVENTS 3000

union small_event {
	struct ev_header h;
	struct ev_page page;
	struct ev_statement statement;
	struct ev_lost lost;
	u8 bytes[64];
};

static union small_event events[EVENTS];
static u8 data[EVENTS * sizeof(events[0]) + CODEC_EVENT_MAX];
static union event_buffer out;

static size_t encode_random_events(void)
{
	struct codec codec = { .data = data };
	u64 us = 0;

	memset(events, 0, sizeof(events));
	for (union small_event *ev = events; ev < events + EVENTS; ev++) {
		if (below(2)) {
			ev->page = (struct ev_page){ EV_HEADER(EV_PAGE_READ + below(5), ev_page),
						     PAGE_ID(below(2) ? 5 : mrand48(), mrand48()) };
			ev->h.flags = below(10);
		} else if (below(8)) {
			ev->h = (struct ev_header){ .type = EV_STATEMENT, .len = sizeof(*ev) };
			ev->statement.connection_id = below(2);
			ev->statement.query_id = below(4) ? below(1000) : UNKNOWN64;
			snprintf((char *)ev->bytes + sizeof(ev->statement), 16, "SELECT c%u",
				 below(2));
		} else {
			ev->lost = (struct ev_lost){ EV_HEADER(EV_LOST, ev_lost), below(9) };
		}
		/* These threads share a slot. */
		ev->h.tid = below(3) * CODEC_SLOTS;
		ev->h.ts_us = us += below(2) * (u64)below(1000000);
		codec_encode(&codec, &ev->h);
	}
	return codec.at;
}

TEST(events_come_back_as_they_went_in)
{
	struct codec codec = { .data = data, .len = encode_random_events() };

	for (int i = 0; i < EVENTS; i++) {
		assert_int_equal(codec_decode(&codec, &out), 1);
		assert_memory_equal(&out, &events[i], events[i].h.len);
	}
	assert_int_equal(codec_decode(&codec, &out), 0);
}

TEST(a_cut_anywhere_gives_only_events_that_were_written)
{
	encode_random_events();
	for (size_t len = 0; len < 1000; len++) {
		struct codec codec = { .data = data, .len = len };

		for (int i = 0; codec_decode(&codec, &out) > 0; i++)
			assert_memory_equal(&out, &events[i], events[i].h.len);
	}
}

TEST(a_pool_past_the_limit_is_refused)
{
	struct ev_lru_begin begin = {
		EV_HEADER(EV_LRU_BEGIN, ev_lru_begin), 0, 1, POOL_PAGES_MAX + 1, 0, 0, 0
	};
	struct codec codec = { .data = data };

	codec_encode(&codec, &begin.h);
	codec = (struct codec){ .data = data, .len = codec.at };
	assert_int_equal(codec_decode(&codec, &out), -EBADMSG);
}

RUN_TESTS(CASE(events_come_back_as_they_went_in),
	  CASE(a_cut_anywhere_gives_only_events_that_were_written),
	  CASE(a_pool_past_the_limit_is_refused))
