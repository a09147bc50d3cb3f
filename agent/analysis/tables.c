/* The names of tablespaces, and other strings that outlast their event. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/names.h"
#include "util/mem.h"

/* About 20 MiB, and more tables than come and go in the hours that a recorder's findings span. */
#define SPACES_KEPT 65536
/* Fewer strings than this take less memory than a sweep is worth. */
#define SWEEP_MIN_STRINGS 1024

struct string {
	u64 holders; /* any thread may let go; only that of the analysis takes hold, or frees */
	char text[];
};

struct known_space {
	struct space space;
	u32 id;
	u32 key; /* the last key after which it was named */
	bool dropped;
};

static struct string *string_find(struct names *names, const char *text)
{
	size_t len = strlen(text);
	struct string *string = map_get_bytes(&names->strings, text, len);

	if (!string) {
		string = mem_zalloc(sizeof(*string) + len + 1);
		memcpy(string->text, text, len + 1);
		map_put_bytes(&names->strings, text, len, string);
	}
	return string;
}

const char *names_intern(struct names *names, const char *text)
{
	struct string *string = string_find(names, text);

	__atomic_add_fetch(&string->holders, 1, __ATOMIC_RELAXED);
	return string->text;
}

static struct string *string_of(const char *text)
{
	return (struct string *)(text - offsetof(struct string, text));
}

const char *names_hold(const char *text)
{
	if (text)
		__atomic_add_fetch(&string_of(text)->holders, 1, __ATOMIC_RELAXED);
	return text;
}

void names_release(const char *text)
{
	if (text)
		__atomic_sub_fetch(&string_of(text)->holders, 1, __ATOMIC_RELEASE);
}

void tables_sweep(struct names *names)
{
	struct string *string;

	if (map_count(&names->strings) <
	    names->strings_kept + names->strings_kept / 4 + SWEEP_MIN_STRINGS)
		return;
	map_for_each(string, &names->strings) {
		if (!__atomic_load_n(&string->holders, __ATOMIC_ACQUIRE))
			free(map_remove_bytes(&names->strings, string->text, strlen(string->text)));
	}
	names->strings_kept = map_count(&names->strings);
}

/*
 * Forgets the tablespace that was named longest ago. One that is in use is named again only after a
 * key, so that goes to the back instead.
 */
static void tables_forget_oldest(struct names *names)
{
	struct known_space *oldest;

	map_for_each(oldest, &names->spaces)
		break;
	map_remove(&names->spaces, oldest->id);
	if (oldest->key == names->key && !oldest->dropped) {
		map_put(&names->spaces, oldest->id, oldest);
		return;
	}
	names_release(oldest->space.name);
	free(oldest);
}

void tables_put(struct names *names, const struct ev_space *ev)
{
	struct known_space *known = map_remove(&names->spaces, ev->space);

	if (!known)
		known = mem_zalloc(sizeof(*known));
	names_release(known->space.name);
	*known = (struct known_space){ { names_intern(names, ev->name), ev->pages, ev->kind },
				       ev->space,
				       names->key,
				       ev->h.flags & SPACE_F_DROPPED };
	map_put(&names->spaces, ev->space, known);
	/* Two for each that comes, so that an excess drains. */
	for (int i = 0; i < 2 && !names->keep_tables && map_count(&names->spaces) > SPACES_KEPT;
	     i++)
		tables_forget_oldest(names);
	tables_sweep(names);
}

const struct space *names_space(const struct names *names, u32 space)
{
	const struct known_space *known = map_get(&names->spaces, space);

	return known ? &known->space : NULL;
}

const char *names_table(struct names *names, u32 space)
{
	const struct space *known = names_space(names, space);
	char text[32];

	if (known)
		return known->name;
	snprintf(text, sizeof(text), "tablespace %u", space);
	return string_find(names, text)->text;
}
