/* The capture file, as docs/capture-format.md describes it. Numbers are little-endian. */
#ifndef CAPTURE_FORMAT_H
#define CAPTURE_FORMAT_H

#include <zlib.h>

#include "event/event.h"

#define CAPTURE_MAGIC	"\x89innoscope\r\n"
#define CAPTURE_VERSION 2
#define CAPTURE_SUFFIX	".isc"

struct capture_header {
	char magic[12];
	u32 version;
};

#define CHUNK_MAGIC                                                                                \
	"\xc1"                                                                                     \
	"CHK"
#define CHUNK_F_KEY 0x01 /* its first event is a key */

/* Bytes. They bound what a file can make a reader allocate; zlib may add a little to a chunk. */
#define CHUNK_RAW_MAX	 (1U << 20)
#define CHUNK_PACKED_MAX (CHUNK_RAW_MAX + 4096)

struct chunk_header {
	char magic[4];
	u32 flags;
	u32 packed_len;
	u32 raw_len;
	u64 epoch_us; /* wall clock at time 0 of its recording */
	u64 first_us;
	u64 last_us;
	u32 events;
	u32 packed_crc;
	u32 pad;
	u32 header_crc;
};

EV_ASSERT_SIZE(capture_header, 16);
EV_ASSERT_SIZE(chunk_header, 56);

static inline u32 chunk_header_crc(const struct chunk_header *header)
{
	return crc32(0, (const u8 *)header, offsetof(struct chunk_header, header_crc));
}

#endif
