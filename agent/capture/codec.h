/* Events as the bytes of a chunk, before zlib. Each chunk starts from a zeroed codec. */
#ifndef CAPTURE_CODEC_H
#define CAPTURE_CODEC_H

#include "event/event.h"

/* The longest event, with room for what the codec puts before it. */
#define CODEC_EVENT_MAX (EV_LEN_MAX + 32)
/* Part of the file format: writer and reader must agree on which threads share a slot. */
#define CODEC_SLOTS 256

struct codec {
	u8 *data;
	size_t at;
	size_t len; /* when decoding */
	u64 ts_us;
	u64 query_id;
	u32 tid;
	u32 space;
	/* By thread id: where the body of the last statement that was spelt out lies. */
	struct {
		u32 at;
		u32 len;
	} statements[CODEC_SLOTS];
};

/* Appends @ev; the data must have room for CODEC_EVENT_MAX more bytes. */
void codec_encode(struct codec *codec, const struct ev_header *ev);
/* Returns 1 with a valid event in @out, 0 at the end, or -EBADMSG. */
int codec_decode(struct codec *codec, union event_buffer *out);

#endif
