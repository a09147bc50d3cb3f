/* Finds, checks and unpacks a capture's chunks. It trusts no length in the file. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture/reader.h"
#include "util/log.h"
#include "util/mem.h"

/* Read at a time when looking for a chunk after damage. It bears only on speed. */
#define SEARCH_BYTES 65536

int reader_open(struct reader *reader, int fd, const char *path)
{
	struct capture_header header;
	struct stat st;
	int err;

	*reader = (struct reader){ .fd = fd, .offset = sizeof(header) };
	if (fstat(fd, &st) || !S_ISREG(st.st_mode)) {
		err = log_fail(-EINVAL, "%s is not an innoscope capture: it is no regular file",
			       path);
	} else if (pread(fd, &header, sizeof(header), 0) != sizeof(header) ||
		   memcmp(header.magic, CAPTURE_MAGIC, sizeof(header.magic)) != 0 ||
		   !header.version) {
		err = log_fail(-EINVAL, "%s is not an innoscope capture%s", path,
			       st.st_size ? "" : ": it is empty");
	} else if (header.version > CAPTURE_VERSION) {
		err = log_fail(-ENOTSUP,
			       "%s has capture format version %u, and innoscope " INNOSCOPE_VERSION
			       " reads up to version %d; use a newer innoscope",
			       path, header.version, CAPTURE_VERSION);
	} else {
		reader->size = st.st_size;
		return 0;
	}
	reader_close(reader);
	return err;
}

void reader_close(struct reader *reader)
{
	if (reader->fd >= 0)
		close(reader->fd);
	reader->fd = -1;
}

static bool header_valid(const struct chunk_header *header)
{
	return !memcmp(header->magic, CHUNK_MAGIC, sizeof(header->magic)) &&
	       header->header_crc == chunk_header_crc(header) &&
	       header->packed_len <= CHUNK_PACKED_MAX && header->raw_len <= CHUNK_RAW_MAX &&
	       header->first_us <= header->last_us && header->last_us < STREAM_US_MAX &&
	       header->epoch_us < STREAM_US_MAX;
}

/* Moves to the next sound header, or to the end. */
static void reader_search(struct reader *reader)
{
	u8 window[SEARCH_BYTES];
	struct chunk_header header;
	ssize_t len;

	reader->offset++;
	while ((len = pread(reader->fd, window, sizeof(window), (off_t)reader->offset)) >=
	       (ssize_t)sizeof(header)) {
		size_t starts = len - sizeof(header) + 1;

		for (const u8 *at = window; (at = memchr(at, CHUNK_MAGIC[0], window + starts - at));
		     at++) {
			memcpy(&header, at, sizeof(header));
			if (header_valid(&header)) {
				reader->offset += at - window;
				return;
			}
		}
		reader->offset += starts;
	}
	reader->offset = reader->size;
}

bool reader_next(struct reader *reader, struct chunk *chunk)
{
	struct chunk_header *header = &chunk->header;

	chunk->skipped = false;
	while (reader->offset + sizeof(*header) <= reader->size &&
	       pread(reader->fd, header, sizeof(*header), (off_t)reader->offset) ==
		       sizeof(*header)) {
		if (header_valid(header)) {
			chunk->offset = reader->offset + sizeof(*header);
			reader->offset = chunk->offset + header->packed_len;
			return reader->offset <= reader->size;
		}
		chunk->skipped = true;
		reader_search(reader);
	}
	return false;
}

bool reader_unpack(const struct reader *reader, const struct chunk *chunk, u8 *raw,
		   struct codec *codec)
{
	const struct chunk_header *header = &chunk->header;
	u8 *packed = mem_zalloc(header->packed_len);
	uLongf len = CHUNK_RAW_MAX;
	bool sound = pread(reader->fd, packed, header->packed_len, (off_t)chunk->offset) ==
			     header->packed_len &&
		     crc32(0, packed, header->packed_len) == header->packed_crc &&
		     uncompress(raw, &len, packed, header->packed_len) == Z_OK &&
		     len == header->raw_len;

	free(packed);
	*codec = (struct codec){ .data = raw, .len = sound ? len : 0 };
	return sound;
}

bool reader_is_sound(const struct reader *reader, const struct chunk *chunk)
{
	u8 *raw = mem_zalloc(CHUNK_RAW_MAX);
	struct codec codec;
	bool sound = reader_unpack(reader, chunk, raw, &codec);

	free(raw);
	return sound;
}
