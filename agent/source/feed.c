/* The set of open feeds, and the way from any of them into the stream. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/feed.h"
#include "util/log.h"
#include "util/mem.h"
#include "util/text.h"

/* Notes are repeated after every key, so a fault that keeps rewording one must not grow them. */
#define NOTES_MAX 64
#define NOTE_MAX  1024

void feed_emit(struct feed_host *host, const struct ev_header *ev)
{
	feeds_call(host, observe, ev);
	intake_put(&host->intake, ev);
}

void feed_emit_statement(struct feed_host *host, const struct ev_statement *raw,
			 const struct asides *asides)
{
	intake_put_asides(&host->intake, raw->h.tid, asides);
	feed_emit(host, &raw->h);
}

void feed_emit_read(struct feed_host *host, struct ev_page *read, u64 address)
{
	feeds_call(host, fill, read, address);
	feed_emit(host, &read->h);
}

bool feed_is_frame(struct feed_host *host, u64 address)
{
	for (size_t i = 0; i < host->feed_count; i++) {
		const struct feed *feed = &host->feeds[i];

		if (feed->ops->is_frame)
			return feed->ops->is_frame(host, feed->state, address);
	}
	return true;
}

u64 feed_connection(struct feed_host *host, u32 tid)
{
	const struct ev_statement *statement = intake_current(&host->intake, tid);

	return statement ? statement->connection_id : UNKNOWN64;
}

void feed_lose(struct feed_host *host, u64 count)
{
	struct ev_lost lost = { EV_HEADER(EV_LOST, ev_lost), count };

	if (!count)
		return;
	feed_emit(host, &lost.h);
	host->want_key = true;
}

void feed_note(struct feed_host *host, const char *fmt, ...)
{
	char raw[NOTE_MAX], text[NOTE_MAX];
	va_list args;

	va_start(args, fmt);
	vsnprintf(raw, sizeof(raw), fmt, args);
	va_end(args);
	text_valid_utf8(raw, strlen(raw), text, sizeof(text));
	for (size_t i = 0; i < host->note_count; i++) {
		if (!strcmp(host->notes[i], text))
			return;
	}
	if (host->note_count == NOTES_MAX)
		return;
	*mem_push(host->notes, host->note_count) = mem_strdup(text);
	/* Those of the attach wait for its success, so that a failure is one message. */
	if (host->intake.key)
		log_info("note: %s", text);
}

void feeds_send_notes(struct feed_host *host)
{
	for (; host->notes_sent < host->note_count; host->notes_sent++) {
		const char *text = host->notes[host->notes_sent];
		size_t len = EV_ALIGN(sizeof(struct ev_note) + strlen(text) + 1);
		struct ev_note *note = mem_zalloc(len);

		note->h = (struct ev_header){ .type = EV_NOTE, .len = len };
		memcpy(note->text, text, strlen(text) + 1);
		feed_emit(host, &note->h);
		free(note);
	}
}

int feeds_add(struct feed_host *host, const struct feed_ops *ops)
{
	void *state = mem_zalloc(ops->size);
	int applies = ops->open(host, state);

	if (applies)
		*mem_push(host->feeds, host->feed_count) = (struct feed){ ops, state };
	else
		free(state);
	return MIN(applies, 0);
}

void feeds_close(struct feed_host *host)
{
	while (host->feed_count) {
		const struct feed *feed = &host->feeds[--host->feed_count];

		if (feed->ops->close)
			feed->ops->close(host, feed->state);
		free(feed->state);
	}
	free(host->feeds);
	for (size_t i = 0; i < host->note_count; i++)
		free(host->notes[i]);
	free(host->notes);
	intake_free(&host->intake);
}
