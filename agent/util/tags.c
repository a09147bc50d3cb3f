/* Splits a comment into pairs, and decodes the values of those that are wanted. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "util/tags.h"
#include "util/text.h"

#define CUT "..."

static size_t key_length(const char *at, const char *end)
{
	const char *start = at;

	while (at < end && (isalnum((u8)*at) || *at == '_' || *at == '-' || *at == '.'))
		at++;
	return at - start;
}

static size_t keys_find(const struct tag_keys *keys, const char *key, size_t len)
{
	size_t i = 0;

	while (i < keys->count &&
	       (strlen(keys->key[i]) != len || memcmp(keys->key[i], key, len) != 0))
		i++;
	return i;
}

static int key_compare(const void *a, const void *b)
{
	return strcmp(a, b);
}

int tags_parse_keys(const char *list, struct tag_keys *keys)
{
	const char *end = list + strlen(list);

	memset(keys, 0, sizeof(*keys));
	while (list < end) {
		size_t len;

		list += strspn(list, " ");
		len = key_length(list, end);
		if (!len || len > TAG_KEY_MAX || (list[len] && list[len] != ','))
			return -EINVAL;
		if (keys_find(keys, list, len) == keys->count) {
			if (keys->count == TAGS_MAX)
				return -E2BIG;
			memcpy(keys->key[keys->count++], list, len);
		}
		list += len + (list[len] == ',');
	}
	qsort(keys->key, keys->count, sizeof(keys->key[0]), key_compare);
	return 0;
}

/* Reads what follows a key. Returns where it ends, or NULL if it is no value. */
static const char *value_find(const char *at, const char *end, struct tag_value *value)
{
	const char *stop;

	if (end - at < 2)
		return NULL;
	if (at[0] == '=' && at[1] == '\'') {
		for (stop = at + 2; stop < end && *stop != '\''; stop++)
			stop += *stop == '\\' && stop + 1 < end;
		*value = (struct tag_value){ at + 2, stop - at - 2, true };
		return stop < end ? stop + 1 : NULL;
	}
	/* With a space after the colon, it is somebody's note. */
	if (at[0] != ':' || (u8)at[1] <= ' ')
		return NULL;
	stop = memchr(at, ',', end - at) ?: end;
	*value = (struct tag_value){ at + 1, stop - at - 1, false };
	while (value->len && (u8)value->at[value->len - 1] <= ' ')
		value->len--;
	return stop;
}

void tags_take(struct tags *tags, const char *body, size_t len)
{
	for (const char *at = body, *end = body + len;; at++) {
		struct tag_value value;
		const char *after;
		size_t key_len, i;

		while (at < end && (u8)*at <= ' ')
			at++;
		key_len = key_length(at, end);
		after = key_len ? value_find(at + key_len, end, &value) : NULL;
		if (!after)
			return;
		i = keys_find(tags->keys, at, key_len);
		if (i < tags->keys->count && !tags->value[i].len)
			tags->value[i] = value;
		at = memchr(after, ',', end - after);
		if (!at)
			return;
	}
}

/*
 * No literal reaches the end of a statement without its quote. So what stands between the last
 * opening mark and a closing mark at the very end is in a comment, whatever came before.
 */
void tags_take_trailing(struct tags *tags, const char *sql, size_t len)
{
	for (;;) {
		size_t body;

		while (len && ((u8)sql[len - 1] <= ' ' || sql[len - 1] == ';'))
			len--;
		if (len < 4 || memcmp(sql + len - 2, "*/", 2) != 0)
			return;
		for (body = len - 2; memcmp(sql + body - 2, "/*", 2) != 0; body--) {
			if (body == 2 || !memcmp(sql + body - 2, "*/", 2))
				return;
		}
		tags_take(tags, sql + body, len - 2 - body);
		len = body - 2;
	}
}

static size_t value_decode(const struct tag_value *value, char *out, size_t size)
{
	size_t used = 0;

	for (const char *at = value->at, *end = at + value->len; at < end && used < size; at++) {
		if (value->quoted && *at == '%' && end - at > 2 && isxdigit((u8)at[1]) &&
		    isxdigit((u8)at[2])) {
			out[used++] = (char)strtol((char[]){ at[1], at[2], '\0' }, NULL, 16);
			at += 2;
			continue;
		}
		at += value->quoted && *at == '\\' && at + 1 < end;
		out[used++] = *at;
	}
	return used;
}

static size_t value_print(const struct tag_value *value, char *out)
{
	char decoded[TAG_VALUE_MAX + 1];
	size_t len = value_decode(value, decoded, sizeof(decoded)), used = 0;
	size_t room = len > TAG_VALUE_MAX ? TAG_VALUE_MAX - strlen(CUT) : len;

	for (size_t at = 0, step; at < len; at += step) {
		u32 code;

		step = text_decode(decoded + at, len - at, &code);
		if (at + step > room)
			return stpcpy(out + used, CUT) - out;
		if (text_is_printable(code) && code != TEXT_REPLACEMENT) {
			memcpy(out + used, decoded + at, step);
			used += step;
		} else {
			out[used++] = '?';
		}
	}
	return used;
}

size_t tags_print(const struct tags *tags, char out[TAGS_TEXT_MAX])
{
	char *at = out;

	for (size_t i = 0; i < tags->keys->count; i++) {
		if (!tags->value[i].len)
			continue;
		at = stpcpy(at, tags->keys->key[i]);
		*at++ = '=';
		at += value_print(&tags->value[i], at);
		*at++ = '\n';
	}
	*at = '\0';
	return at - out;
}
