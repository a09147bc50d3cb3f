/* What a recording takes of the disk, and what comes back from a damaged one. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture/reader.h"
#include "capture/store.h"
#include "source/feed.h"
#include "source/key_pace.h"
#include "source/replay.h"
#include "tests/builder/stream.h"
#include "tests/unit/unit.h"
#include "util/mem.h"

#define EPOCH_US     SEC(1700000000)
#define SAMPLE_PAGES 32768
#define TICK_US	     MSEC(50)

extern const struct feed_ops counter_feed;

/* A recorder, with the real feed of counters, of a server that is this array. */
static u64 server[POOL_INSTANCES_MAX][1 + CTR_COUNT];
static struct recorder {
	char path[64];
	struct target target;
	struct live_options options;
	struct feed_host host;
	struct sink sink;
	struct store *store;
	struct key_pace pace;
	u64 now_us, keys, counters, counters_us;
	u32 pages;
} rec;

static struct replayed {
	struct ev_key first;
	u64 lost, lists, pages, missed, reads, last_us;
} got;

static int recorder_put(void *ctx, const struct ev_header *ev)
{
	(void)ctx;
	key_pace_put(&rec.pace, ev);
	rec.keys += ev->type == EV_KEY;
	if (ev->type == EV_COUNTERS) {
		rec.counters++;
		rec.counters_us = ev->ts_us;
	}
	assert_int_equal(store_put(rec.store, ev), 0);
	return 0;
}

static void emit(struct ev_header *ev)
{
	ev->ts_us = rec.now_us;
	feed_emit(&rec.host, ev);
}

/* Its pages are in no order and of any age, which packs worst. */
static void send_key(void)
{
	static union event_buffer buffer;
	struct ev_lru_pages *list = (void *)&buffer;

	emit(&(struct ev_key){ EV_HEADER(EV_KEY, ev_key), EPOCH_US }.h);
	feeds_call(&rec.host, restate);
	emit(&(struct ev_lru_begin){ EV_HEADER(EV_LRU_BEGIN, ev_lru_begin), .instances = 1,
				     .capacity = SAMPLE_PAGES, .length = rec.pages }
		      .h);
	for (u32 sent = 0; sent < rec.pages; sent += EV_LRU_PAGES_MAX) {
		list->h = EV_HEADER(EV_LRU_PAGES, ev_lru_pages);
		list->h.len += EV_LRU_PAGES_MAX * sizeof(*list->pages);
		for (u32 i = 0; i < EV_LRU_PAGES_MAX; i++)
			list->pages[i] = (struct lru_page){ PAGE_ID(below(200), below(1 << 24)),
							    below(1 << 24), below(1 << 28) };
		emit(&list->h);
	}
	emit(&(struct ev_lru_end){ .h = EV_HEADER(EV_LRU_END, ev_lru_end) }.h);
}

static void start(u64 max_bytes, u32 pages, u32 instances)
{
	struct pool_layout *pool = &rec.host.layout.pool;

	rec = (struct recorder){ .path = "/tmp/innoscope-unit.XXXXXX",
				 .sink.put = recorder_put,
				 .pages = pages };
	assert_non_null(mkdtemp(rec.path));
	assert_int_equal(store_open(&(struct store_options){ .path = rec.path,
							     .max_bytes = max_bytes,
							     .max_age_us = SEC(7) * 86400 },
				    &rec.store),
			 0);
	assert_int_equal(process_open(&rec.target.process, getpid()), 0);
	rec.host.target = &rec.target;
	rec.host.options = &rec.options;
	rec.host.intake.sink = &rec.sink;
	*pool = (struct pool_layout){ .base = (u64)server,
				      .stride = sizeof(*server),
				      .instances = instances };
	for (int i = CTR_PAGES_READ; i < CTR_COUNT; i++)
		pool->counter[i] = (1 + i) * sizeof(u64);
	assert_int_equal(feeds_add(&rec.host, &counter_feed), 0);
	send_key();
}

static void pass(u64 us, u32 reads_per_tick)
{
	for (u64 until_us = rec.now_us + us; rec.now_us < until_us;) {
		rec.now_us += TICK_US;
		for (u32 i = 0; i < reads_per_tick; i++)
			emit(&(struct ev_page){ EV_HEADER(EV_PAGE_READ, ev_page), below(1 << 24) }
				      .h);
		server[0][1 + CTR_PAGES_READ] += reads_per_tick;
		feeds_call(&rec.host, tick, rec.now_us);
		if (!(rec.now_us % SEC(1)))
			emit(&(struct ev_cost){ EV_HEADER(EV_COST, ev_cost), SEC(1) + below(9999),
						below(9999), below(9999), 0, 20 << 20 }
				      .h);
		if (store_wants_key(rec.store) || key_pace_due(&rec.pace, rec.now_us, false))
			send_key();
	}
}

/* Calls @visit with each file, oldest first, and returns their size. */
static u64 each_file(int (*visit)(const char *path))
{
	int fd = open(rec.path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct dirent **files;
	int count = store_list(fd, &files);
	u64 bytes = 0;

	for (int i = 0; i < count; i++) {
		char *path = mem_printf("%s/%s", rec.path, files[i]->d_name);
		struct stat st;

		assert_int_equal(stat(path, &st), 0);
		bytes += st.st_size;
		if (visit)
			visit(path);
		free(path);
		free(files[i]);
	}
	free(files);
	close(fd);
	return bytes;
}

static void discard(void)
{
	store_close(rec.store);
	feeds_close(&rec.host);
	process_close(&rec.target.process);
	each_file(unlink);
	rmdir(rec.path);
}

static int replayed_put(void *ctx, const struct ev_header *ev)
{
	(void)ctx;
	if (!got.first.h.len)
		memcpy(&got.first, ev, sizeof(got.first));
	got.lost += ev->type == EV_LOST && ev->flags & LOST_F_DAMAGE;
	got.reads += ev->type == EV_PAGE_READ;
	got.lists += ev->type == EV_LRU_END;
	if (ev->type == EV_LRU_PAGES)
		got.pages += event_lru_page_count((const void *)ev);
	if (ev->type == EV_LRU_END)
		got.missed += ((const struct ev_lru_end *)ev)->missed;
	got.last_us = ev->ts_us;
	return 0;
}

static void replay(const char *from_text)
{
	struct moment from = { 0 }, to = { 0 };
	struct source *source;
	u64 from_us;

	got = (struct replayed){ 0 };
	if (from_text)
		assert_int_equal(moment_parse(from_text, &from), 0);
	assert_int_equal(replay_open(rec.path, &from, &to, &source, &from_us), 0);
	while (source->ops->poll(source, &(struct sink){ replayed_put, NULL }, 0) > 0)
		;
	source->ops->close(source);
}

TEST(an_idle_hour_takes_less_than_a_megabyte)
{
	start(1 << 30, SAMPLE_PAGES, 1);
	pass(SEC(3599), 0);
	assert_in_range(each_file(NULL), 1, 1000000);
	assert_int_equal(rec.keys, 1);
	pass(SEC(60), 0);
	assert_int_equal(rec.keys, 2);
	discard();
}

TEST(keys_come_when_the_events_outweigh_them)
{
	start(1 << 30, SAMPLE_PAGES, 1);
	pass(SEC(130), 200);
	assert_int_equal(rec.keys, 3);
	pass(SEC(600), 1);
	assert_int_equal(rec.keys, 3);
	discard();
}

TEST(counters_quicken_at_the_first_read_of_any_instance)
{
	start(1 << 30, 0, POOL_INSTANCES_MAX);
	pass(SEC(2), 0);
	rec.counters = 0;
	pass(MSEC(10300), 0);
	assert_int_equal(rec.counters, 10);
	assert_int_equal(rec.counters_us, SEC(12));
	server[POOL_INSTANCES_MAX - 1][1 + CTR_PAGES_CREATED]++;
	pass(MSEC(100), 0);
	assert_int_equal(rec.counters_us, rec.now_us);
	rec.counters = 0;
	pass(SEC(3), 1);
	assert_int_equal(rec.counters, 30);
	pass(SEC(2), 0);
	rec.counters = 0;
	pass(SEC(5), 0);
	assert_int_equal(rec.counters, 5);
	discard();
}

TEST(what_happens_on_an_idle_server_is_in_the_file_within_a_second)
{
	start(1 << 30, 0, 1);
	for (u64 i = 1; i <= 20; i++) {
		pass(SEC(7) + TICK_US, 0);
		emit(&(struct ev_page){ EV_HEADER(EV_PAGE_READ, ev_page), i }.h);
		pass(SEC(1), 0);
		replay(NULL);
		assert_int_equal(got.reads, i);
	}
	discard();
}

TEST(a_snapshot_larger_than_a_file_is_cut_and_keeps_the_history)
{
	start(1 << 20, SAMPLE_PAGES, 1);
	pass(SEC(20), 1);
	assert_int_equal(rec.keys, 1);
	pass(SEC(40), 50);
	replay(NULL);
	assert_in_range(got.lists, 2, 7);
	assert_int_equal(got.first.epoch_us, EPOCH_US);
	assert_true(got.pages && got.missed);
	assert_int_equal(got.pages + got.missed, got.lists * SAMPLE_PAGES);
	assert_in_range(each_file(NULL), 1, 1 << 20);
	discard();
}

/* The byte to flip: so far into the chunk of that key. */
static u32 flip_key, flip_at;

static int flip(const char *path)
{
	struct reader reader;
	struct chunk chunk;
	u32 keys = 0;

	assert_int_equal(reader_open(&reader, open(path, O_RDWR | O_CLOEXEC), path), 0);
	while (reader_next(&reader, &chunk)) {
		off_t at = (off_t)(chunk.offset - sizeof(chunk.header) + flip_at);
		u8 byte;

		if (!(chunk.header.flags & CHUNK_F_KEY) || !(flip_key & 1 << keys++))
			continue;
		assert_int_equal(pread(reader.fd, &byte, 1, at), 1);
		byte ^= 0x10;
		assert_int_equal(pwrite(reader.fd, &byte, 1, at), 1);
	}
	reader_close(&reader);
	return 0;
}

static void replay_damaged(u32 keys, u32 at, const char *from)
{
	start(1 << 30, EV_LRU_PAGES_MAX, 1);
	for (int i = 0; i < 3; i++) {
		pass(SEC(10), 1);
		send_key();
	}
	flip_key = keys;
	flip_at = at;
	each_file(flip);
	replay(from);
	discard();
	assert_int_equal(got.first.h.type, EV_KEY);
	assert_int_equal(got.first.epoch_us, EPOCH_US);
	assert_true(got.lost);
}

TEST(a_damaged_first_key_leaves_the_date)
{
	replay_damaged(1 << 0, sizeof(struct chunk_header) + 9, NULL);
	replay_damaged(1 << 0, offsetof(struct chunk_header, epoch_us) + 5, NULL);
	replay_damaged(1 << 0, 0, "5s");
}

TEST(a_seek_to_a_damaged_key_starts_at_the_one_before)
{
	replay_damaged(1 << 2, sizeof(struct chunk_header) + 9, "25s");
	assert_int_equal(got.first.h.ts_us, SEC(10));
	replay_damaged(1 << 1 | 1 << 2, sizeof(struct chunk_header) + 9, "25s");
	assert_int_equal(got.first.h.ts_us, SEC(10));
}

RUN_TESTS(CASE(an_idle_hour_takes_less_than_a_megabyte),
	  CASE(keys_come_when_the_events_outweigh_them),
	  CASE(counters_quicken_at_the_first_read_of_any_instance),
	  CASE(what_happens_on_an_idle_server_is_in_the_file_within_a_second),
	  CASE(a_snapshot_larger_than_a_file_is_cut_and_keeps_the_history),
	  CASE(a_damaged_first_key_leaves_the_date),
	  CASE(a_seek_to_a_damaged_key_starts_at_the_one_before))
