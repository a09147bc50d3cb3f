/* Records as a hostile server could write them into its ring, on their way into the stream. */
#include "source/intake.h"
#include "source/preload/shared.h"
#include "tests/fuzz/fuzz.h"
#include "event/event.h"

static int check(void *ctx, const struct ev_header *ev)
{
	(void)ctx;
	assert(event_valid(ev));
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static struct shared_ring ring;
	const struct sink sink = { check, NULL };
	struct intake intake = { .sink = &sink, .privacy.keep_literals = size % 2 };
	/* Near the end, so that records wrap. */
	u64 tail = SHARED_DATA_BYTES - 8 * (size % 64);
	struct shared_record record;

	tags_parse_keys(TAGS_DEFAULT, &intake.privacy.tag_keys);
	/* A record is two bytes of length, which are turned into its seal, and its bytes. */
	for (size_t at = 0, len; at + 2 < size; at += len) {
		len = MIN(data[at] + 256UL * data[at + 1], size - at);
		memcpy(ring_seal_at(&ring, tail) + 1, data + at + 2,
		       MIN(size - at - 2, sizeof(record) - 8));
		*ring_seal_at(&ring, tail) = (tail + len) ^ SHARED_MAGIC;
		if (!ring_take(&ring, &tail, &record))
			break;
		record.h.ts_us %= STREAM_US_MAX;
		if (shared_record_valid(&record) && record.h.type != EV_FILE_READ)
			intake_put(&intake, &record.h);
	}
	intake_free(&intake);
	return 0;
}
