/* What the analysis keeps of tables and strings that come and go. */
#include <stdio.h>

#include "tests/builder/stream.h"
#include "tests/unit/unit.h"
#include "view/top/frame.h"

static void name_space(struct names *names, u32 space, u8 flags)
{
	union {
		struct ev_space ev;
		char bytes[sizeof(struct ev_space) + 32];
	} out = { .ev = { .h = { EV_SPACE, flags, .len = sizeof(out) }, .space = space } };

	snprintf(out.bytes + sizeof(out.ev), 32, "shop.t%u", space);
	names_put(names, &out.ev.h);
}

static void come_and_go(bool dropped)
{
	struct names names = { 0 };
	const char *held;

	name_space(&names, 1, 0);
	name_space(&names, 2, SPACE_F_DROPPED);
	held = names_intern(&names, names_table(&names, 2));
	for (u32 space = 10; space < 1000000; space++) {
		name_space(&names, space, 0);
		if (dropped) {
			name_space(&names, space, SPACE_F_DROPPED);
		} else if (!(space % 10000)) {
			names_put(&names, &(struct ev_key){ .h = EV_HEADER(EV_KEY, ev_key) }.h);
			name_space(&names, 1, 0);
		}
		assert_in_range(map_count(&names.spaces), 1, 65536 + 1);
		assert_in_range(map_count(&names.strings), 1, 90000);
	}
	assert_string_equal(names_table(&names, 1), "shop.t1");
	assert_string_equal(names_table(&names, 940000), "shop.t940000");
	assert_string_equal(names_table(&names, 2), "tablespace 2");
	assert_ptr_equal(names_intern(&names, "shop.t2"), held);
	names_free(&names);
}

TEST(a_million_created_and_dropped_tables_leave_memory_flat)
{
	come_and_go(true);
}

TEST(so_do_tables_that_are_only_never_named_again)
{
	come_and_go(false);
}

TEST(tables_in_use_keep_their_names_however_many)
{
	struct names names = { 0 };

	for (u32 space = 0; space < 100000; space++)
		name_space(&names, space, 0);
	assert_int_equal(map_count(&names.spaces), 100000);
	names_free(&names);
}

static struct frame_maker maker;
static struct frame *first;

static void show_frame(void *ctx, struct analysis *analysis, const struct interval *interval)
{
	struct frame *frame = frame_make(&maker, analysis, interval);

	(void)ctx;
	if (!first && frame->mark)
		first = frame;
	else
		frame_free(frame);
}

TEST(a_dashboard_keeps_only_the_strings_of_its_frames)
{
	struct analysis *analysis = analysis_new(
		&(struct analysis_options){ .endless = true, .on_interval = show_frame });
	struct stream *stream =
		stream_new((struct sink){ analysis_put, analysis }, FLAVOR_MARIADB, 1000);

	stream_table(stream, "shop.hot", 100, 100);
	stream_start(stream);
	for (u32 second = 1; second < 5000; second++) {
		stream_set(stream, SET_OLD_BLOCKS_TIME_MS, second);
		stream_pass(stream, SEC(1));
	}
	assert_in_range(map_count(&analysis->names.strings), 1, 1100);
	assert_string_equal(first->mark, "innodb_old_blocks_time went from 1,000 to 1");
	assert_string_equal(first->tables[0].table, "shop.hot");
	frame_free(first);
	stream_free(stream);
	analysis_free(analysis);
}

RUN_TESTS(CASE(a_million_created_and_dropped_tables_leave_memory_flat),
	  CASE(so_do_tables_that_are_only_never_named_again),
	  CASE(tables_in_use_keep_their_names_however_many),
	  CASE(a_dashboard_keeps_only_the_strings_of_its_frames))
