/* The preload library's ring with many writers and a slow reader, under ThreadSanitizer. */
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

#include "preload/ring.h"
#include "tests/unit/unit.h"

#define WRITERS 6
#define RECORDS 30000

static struct shared_ring ring;
static u32 started, finished;

static void *write_records(void *unused)
{
	u32 writer = __atomic_fetch_add(&started, 1, __ATOMIC_RELAXED);
	struct shared_record record;

	for (u32 n = 1; n <= RECORDS; n++) {
		u16 len = sizeof(record.h) + 8 * (n * 7 % 120);

		memset(record.bytes, (u8)(n + writer), len);
		record.h = (struct ev_header){ .len = len, .tid = writer, .ts_us = n };
		record.extra = n;
		if (!ring_put(&ring, &record))
			usleep(20);
	}
	__atomic_fetch_add(&finished, 1, __ATOMIC_RELEASE);
	return unused;
}

TEST(every_record_arrives_whole_and_in_order_or_is_counted_as_lost)
{
	u64 tail = 0, taken = 0, last[WRITERS] = { 0 };
	pthread_t writers[WRITERS];
	struct shared_record record;

	for (int i = 0; i < WRITERS; i++)
		assert_int_equal(pthread_create(&writers[i], NULL, write_records, NULL), 0);
	while (!__atomic_load_n(&ring.lost, __ATOMIC_RELAXED))
		sched_yield();
	for (bool done = false; !done;) {
		done = __atomic_load_n(&finished, __ATOMIC_ACQUIRE) == WRITERS;
		for (; ring_take(&ring, &tail, &record); taken++) {
			assert_in_range(record.h.tid, 0, WRITERS - 1);
			assert_true(record.extra == record.h.ts_us &&
				    record.extra > last[record.h.tid]);
			last[record.h.tid] = record.extra;
			if (record.h.len > sizeof(record.h))
				assert_int_equal(record.bytes[record.h.len - 1],
						 (u8)(record.extra + record.h.tid));
		}
	}
	for (int i = 0; i < WRITERS; i++)
		pthread_join(writers[i], NULL);
	assert_int_equal(taken + ring.lost, WRITERS * RECORDS);
	assert_true(tail > 2ULL * SHARED_DATA_BYTES);
}

RUN_TESTS(CASE(every_record_arrives_whole_and_in_order_or_is_counted_as_lost))
