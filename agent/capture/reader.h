/* Reads one capture file, a chunk at a time, and steps over what is damaged. */
#ifndef CAPTURE_READER_H
#define CAPTURE_READER_H

#include "capture/codec.h"
#include "capture/format.h"

struct chunk {
	struct chunk_header header;
	u64 offset;   /* of its packed bytes */
	bool skipped; /* damaged bytes lie before it */
};

struct reader {
	int fd;
	u64 size;
	u64 offset; /* where the next chunk should start */
};

/* Takes over @fd. Says why, under the name @path, if it is no capture that we can read. */
int reader_open(struct reader *reader, int fd, const char *path);
void reader_close(struct reader *reader);
/* Finds the next whole chunk from its header alone, which is what makes a seek cheap. */
bool reader_next(struct reader *reader, struct chunk *chunk);
/* Unpacks into @raw, of CHUNK_RAW_MAX bytes, and sets @codec on it. False if it is damaged. */
bool reader_unpack(const struct reader *reader, const struct chunk *chunk, u8 *raw,
		   struct codec *codec);
bool reader_is_sound(const struct reader *reader, const struct chunk *chunk);

#endif
