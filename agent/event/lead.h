/* The comments before a statement's first word, which the library and the agent both step over. */
#ifndef EVENT_LEAD_H
#define EVENT_LEAD_H

#include <string.h>

#include "util/types.h"

/* The length of the space or whole comment that @text begins with; 0 for one that a server reads.
 */
static inline size_t lead_step(const char *text, size_t len)
{
	const char *end;

	if (len && (u8)text[0] <= ' ')
		return 1;
	if (len < 4)
		return 0;
	if (text[0] == '#' || (text[0] == '-' && text[1] == '-' && (u8)text[2] <= ' ')) {
		end = memchr(text, '\n', len);
		return end ? end + 1 - text : 0;
	}
	if (text[0] != '/' || text[1] != '*' || text[2] == '!' || text[2] == '+' ||
	    (text[2] == 'M' && text[3] == '!'))
		return 0;
	end = memmem(text + 2, len - 2, "*/", 2);
	return end ? end + 2 - text : 0;
}

static inline size_t lead_length(const char *text, size_t len)
{
	size_t at = 0;

	for (size_t step; (step = lead_step(text + at, len - at));)
		at += step;
	return at;
}

#endif
