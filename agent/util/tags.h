/* The tags that sqlcommenter and Rails write into comments, as far as their keys are allowed. */
#ifndef UTIL_TAGS_H
#define UTIL_TAGS_H

#include "util/base.h"

#define TAGS_DEFAULT "application,controller,action,route,job,framework"

/* Chosen bounds. A longer value is cut, and ends in "...". */
#define TAGS_MAX      16
#define TAG_KEY_MAX   32
#define TAG_VALUE_MAX 128
#define TAGS_TEXT_MAX (TAGS_MAX * (TAG_KEY_MAX + TAG_VALUE_MAX + 2) + 1)

/* Sorted. A zeroed list allows nothing. */
struct tag_keys {
	size_t count;
	char key[TAGS_MAX][TAG_KEY_MAX + 1];
};

/* The values found so far. They point into the comments, and the first for a key stays. */
struct tags {
	const struct tag_keys *keys;
	struct tag_value {
		const char *at;
		u32 len;
		bool quoted;
	} value[TAGS_MAX];
};

/* @list has commas between its keys, and may be empty. Returns -EINVAL or -E2BIG. */
int tags_parse_keys(const char *list, struct tag_keys *keys);
/* Takes key='value' and key:value from what stands inside a comment, if it begins with one. */
void tags_take(struct tags *tags, const char *body, size_t len);
/* Takes those of the comments that @sql ends in. It need not be the whole statement. */
void tags_take_trailing(struct tags *tags, const char *sql, size_t len);
/* A line of key=value for each, in printable UTF-8. Returns the length of @out. */
size_t tags_print(const struct tags *tags, char out[TAGS_TEXT_MAX]);

#endif
