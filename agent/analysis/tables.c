/* The names of tablespaces, and other strings that outlast their event. */
#include <stdio.h>
#include <string.h>

#include "analysis/names.h"
#include "util/mem.h"

void tables_put(struct names *names, const struct ev_space *ev)
{
	struct space *space = map_get(&names->spaces, ev->space);

	if (!space) {
		space = mem_zalloc(sizeof(*space));
		map_put(&names->spaces, ev->space, space);
	}
	*space = (struct space){ names_intern(names, ev->name), ev->pages, ev->kind };
}

const struct space *names_space(const struct names *names, u32 space)
{
	return map_get(&names->spaces, space);
}

const char *names_table(struct names *names, u32 space)
{
	const struct space *known = names_space(names, space);
	char text[32];

	if (known)
		return known->name;
	snprintf(text, sizeof(text), "tablespace %u", space);
	return names_intern(names, text);
}

const char *names_intern(struct names *names, const char *text)
{
	char *kept = map_get_bytes(&names->strings, text, strlen(text));

	if (!kept) {
		kept = mem_strdup(text);
		map_put_bytes(&names->strings, text, strlen(text), kept);
	}
	return kept;
}
