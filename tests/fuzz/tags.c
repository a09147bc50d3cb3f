/* Any text as a statement, and as each of its asides. */
#include <string.h>

#include "event/describe.h"
#include "event/event.h"
#include "tests/fuzz/fuzz.h"
#include "util/text.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	size_t len = MIN(size, COMMENTED_TEXT_MAX), bytes = sizeof(struct ev_statement) + len + 1;
	struct ev_statement *raw = calloc(1, bytes);
	struct privacy privacy = { .keep_literals = size % 2 };
	char valid[TAGS_TEXT_MAX];
	const char *parts[WHO_PARTS];
	struct asides asides = { 0 };
	union described out;

	tags_parse_keys("a,b,job", &privacy.tag_keys);
	*raw = (struct ev_statement){ { EV_STATEMENT, .len = bytes }, .kind = THREAD_CLIENT };
	memcpy(raw->text, data, len);
	memcpy(asides.text[size % ASIDE_KINDS], data, MIN(size, ASIDE_TEXT_MAX));
	describe_statement(raw, &asides, &privacy, &out);
	assert(event_valid(&out.ev.h) && out.ev.h.len <= sizeof(out));
	event_who(&out.ev, parts);
	text_valid_utf8(parts[WHO_TAGS], strlen(parts[WHO_TAGS]), valid, sizeof(valid));
	assert(!strcmp(valid, parts[WHO_TAGS]));
	for (const char *line = valid; *line; line = strchr(line, '\n') + 1)
		assert(!strncmp(line, "a=", 2) || !strncmp(line, "b=", 2) ||
		       !strncmp(line, "job=", 4));
	free(raw);
	return 0;
}
