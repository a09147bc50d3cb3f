/* Packs events into a chunk's bytes, each against what went before, and unpacks them. */
#include <errno.h>
#include <string.h>

#include "capture/codec.h"

enum op {
	OP_TIME = 1,	/* microseconds later */
	OP_THREAD = 2,	/* thread id */
	OP_SPACE = 3,	/* tablespace id */
	OP_EVENT = 4,	/* type, flags, length of the body, body */
	OP_REPEAT = 5,	/* the thread's statement again: zigzag step of the query id */
	OP_PAGE = 0x80, /* plus 8 * (type - EV_PAGE_READ) plus flags: page number */
};

/* The flags that fit in a page event's first byte. With any other, it is spelt out. */
#define PAGE_FLAGS 7

/* Offsets in a statement's body. */
#define QUERY_ID_AT (offsetof(struct ev_statement, query_id) - sizeof(struct ev_header))
#define KIND_AT	    (offsetof(struct ev_statement, kind) - sizeof(struct ev_header))

static void put_number(struct codec *codec, u64 value)
{
	for (; value >= 0x80; value >>= 7)
		codec->data[codec->at++] = value | 0x80;
	codec->data[codec->at++] = value;
}

static void put_op(struct codec *codec, u8 op, u64 value)
{
	codec->data[codec->at++] = op;
	put_number(codec, value);
}

/* Notes an event whose body is at the codec's position, and steps past it. */
static void pass_body(struct codec *codec, const struct ev_header *ev)
{
	size_t len = ev->len - sizeof(*ev);

	if (ev->type == EV_STATEMENT) {
		codec->statements[ev->tid % CODEC_SLOTS].at = codec->at;
		codec->statements[ev->tid % CODEC_SLOTS].len = len;
	}
	codec->at += len;
}

static bool put_repeat(struct codec *codec, const struct ev_statement *ev)
{
	const u8 *before = codec->data + codec->statements[ev->h.tid % CODEC_SLOTS].at;
	const u8 *body = (const u8 *)ev + sizeof(ev->h);
	size_t len = ev->h.len - sizeof(ev->h);
	u64 step = ev->query_id - codec->query_id;

	if (ev->h.flags || codec->statements[ev->h.tid % CODEC_SLOTS].len != len ||
	    memcmp(before, body, QUERY_ID_AT) != 0 ||
	    memcmp(before + KIND_AT, body + KIND_AT, len - KIND_AT) != 0)
		return false;
	put_op(codec, OP_REPEAT, step << 1 ^ -(step >> 63));
	codec->query_id = ev->query_id;
	return true;
}

void codec_encode(struct codec *codec, const struct ev_header *ev)
{
	if (ev->ts_us != codec->ts_us)
		put_op(codec, OP_TIME, ev->ts_us - codec->ts_us);
	if (ev->tid != codec->tid)
		put_op(codec, OP_THREAD, ev->tid);
	codec->ts_us = ev->ts_us;
	codec->tid = ev->tid;

	if (event_is_page(ev) && ev->flags <= PAGE_FLAGS && ev->len == sizeof(struct ev_page)) {
		u64 page = ((const struct ev_page *)ev)->page;

		if (PAGE_SPACE(page) != codec->space)
			put_op(codec, OP_SPACE, PAGE_SPACE(page));
		codec->space = PAGE_SPACE(page);
		put_op(codec, OP_PAGE | (ev->type - EV_PAGE_READ) << 3 | ev->flags,
		       PAGE_NUMBER(page));
	} else if (ev->type != EV_STATEMENT || !put_repeat(codec, (const void *)ev)) {
		put_op(codec, OP_EVENT, ev->type);
		put_number(codec, ev->flags);
		put_number(codec, ev->len - sizeof(*ev));
		memcpy(codec->data + codec->at, ev + 1, ev->len - sizeof(*ev));
		pass_body(codec, ev);
	}
}

static bool get_number(struct codec *codec, u64 *value)
{
	*value = 0;
	for (int shift = 0; shift < 64 && codec->at < codec->len; shift += 7) {
		u8 byte = codec->data[codec->at++];

		*value |= (u64)(byte & 0x7f) << shift;
		if (byte < 0x80)
			return true;
	}
	return false;
}

static int get_event(struct codec *codec, u64 type, struct ev_header *ev)
{
	u64 flags, len;

	if (!get_number(codec, &flags) || !get_number(codec, &len) || (type | flags) > 0xff ||
	    len > EV_LEN_MAX - sizeof(*ev) || len > codec->len - codec->at)
		return -EBADMSG;
	ev->type = type;
	ev->flags = flags;
	ev->len = sizeof(*ev) + len;
	memcpy(ev + 1, codec->data + codec->at, len);
	if (!event_valid(ev))
		return -EBADMSG;
	pass_body(codec, ev);
	return 1;
}

static int get_repeat(struct codec *codec, u64 zigzag, struct ev_header *ev)
{
	size_t len = codec->statements[ev->tid % CODEC_SLOTS].len;

	if (!len)
		return -EBADMSG;
	ev->type = EV_STATEMENT;
	ev->len = sizeof(*ev) + len;
	memcpy(ev + 1, codec->data + codec->statements[ev->tid % CODEC_SLOTS].at, len);
	codec->query_id += zigzag >> 1 ^ -(zigzag & 1);
	((struct ev_statement *)ev)->query_id = codec->query_id;
	return 1;
}

static int get_page(const struct codec *codec, u8 op, u64 number, struct ev_header *ev)
{
	ev->type = EV_PAGE_READ + ((op & ~OP_PAGE) >> 3);
	ev->flags = op & PAGE_FLAGS;
	ev->len = sizeof(struct ev_page);
	((struct ev_page *)ev)->page = PAGE_ID(codec->space, number);
	return event_is_page(ev) ? 1 : -EBADMSG;
}

int codec_decode(struct codec *codec, union event_buffer *out)
{
	while (codec->at < codec->len) {
		u8 op = codec->data[codec->at++];
		u64 value;

		if (!get_number(codec, &value))
			return -EBADMSG;
		out->h = (struct ev_header){ .tid = codec->tid, .ts_us = codec->ts_us };
		if (op & OP_PAGE)
			return get_page(codec, op, value, &out->h);
		if (op == OP_EVENT)
			return get_event(codec, value, &out->h);
		if (op == OP_REPEAT)
			return get_repeat(codec, value, &out->h);
		if (op == OP_TIME && value < STREAM_US_MAX - codec->ts_us)
			codec->ts_us += value;
		else if (op == OP_THREAD)
			codec->tid = value;
		else if (op == OP_SPACE)
			codec->space = value;
		else
			return -EBADMSG;
	}
	return 0;
}
