/* From a statement as the server has it to one that the stream may carry. */
#ifndef EVENT_DESCRIBE_H
#define EVENT_DESCRIBE_H

#include "event/aside.h"
#include "util/tags.h"

/* Mending broken UTF-8 may triple a text. */
#define DESCRIBED_TEXT_MAX (3 * STATEMENT_TEXT_MAX + 1)

/* What of a statement may leave the server. */
struct privacy {
	bool keep_literals;
	struct tag_keys tag_keys;
};

/* All that was seen beside a statement. */
struct asides {
	struct ev_account account;
	char text[ASIDE_KINDS][ASIDE_TEXT_MAX + 1];
};

union described {
	struct ev_statement ev;
	u8 bytes[sizeof(struct ev_statement) + 2UL * DESCRIBED_TEXT_MAX +
		 3 * sizeof(struct ev_account) + TAGS_TEXT_MAX + 8];
};

void asides_clear(struct asides *asides);
/* Takes an EV_ACCOUNT or an EV_ASIDE, whose text need not end in a NUL. */
void asides_put(struct asides *asides, const struct ev_header *ev);

/* The statement in at most @len bytes of @raw, cut and redacted. Returns its length. */
size_t describe_text(const char *raw, size_t len, bool keep_literals,
		     char text[DESCRIBED_TEXT_MAX]);
/* @asides may be NULL. */
void describe_statement(const struct ev_statement *raw, const struct asides *asides,
			const struct privacy *privacy, union described *out);

#endif
