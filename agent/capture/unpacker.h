/* Unpacks the chunks of a replay, the next on another thread while the last is being read. */
#ifndef CAPTURE_UNPACKER_H
#define CAPTURE_UNPACKER_H

#include "capture/reader.h"

struct unpacker;

struct unpacker *unpacker_new(void);
/*
 * As reader_unpack, with bytes that last until the next call. It goes on to the chunk that @reader
 * has next, so the file must stay open until that has been asked for, or the unpacker is freed.
 */
bool unpacker_get(struct unpacker *unpacker, const struct reader *reader, const struct chunk *chunk,
		  struct codec *codec);
void unpacker_free(struct unpacker *unpacker);

#endif
