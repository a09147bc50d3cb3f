/* Finds the lists of a redacted statement. */
#include <stdio.h>
#include <string.h>

#include "util/fold.h"
#include "util/sql.h"

/* Past the bracket that closes the one at @at, or at the end of the text. */
static const char *skip_brackets(const char *at)
{
	for (int depth = 0; *at;) {
		depth += (*at == '(') - (*at == ')');
		at++;
		if (!depth)
			break;
	}
	return at;
}

/* Past @word and the spaces after it, if that stands at @at; else NULL. */
static const char *skip_word(const char *at, const char *word)
{
	size_t len = strlen(word);

	if (strncasecmp(at, word, len) != 0 || sql_is_name_byte(at[len]))
		return NULL;
	return at + len + strspn(at + len, " ");
}

static const char *skip_rows(const char *at)
{
	for (;;) {
		const char *row = skip_word(at, "ROW"), *end;

		at = row ? row : at;
		if (*at != '(')
			return at + strlen(at);
		end = skip_brackets(at);
		at = end + strspn(end, " ");
		if (*at != ',')
			return strcmp(at, "...") ? end : at + strlen(at);
		at += 1 + strspn(at + 1, " ");
	}
}

/* If a list follows the word at @at: where it ends, with the word's end in @word_end. */
static const char *list_after(const char *at, bool first_rows, const char **word_end)
{
	const char *list = skip_word(at, "IN");

	if (list && *list == '(' && sql_verb(list) != SQL_SELECT) {
		*word_end = at + strlen("IN");
		return skip_brackets(list);
	}
	/* Later, VALUES(column) is a function. */
	list = first_rows ? skip_word(at, "VALUES") : NULL;
	if (!list || (*list != '(' && !skip_word(list, "ROW")))
		return NULL;
	*word_end = at + strlen("VALUES");
	return skip_rows(list);
}

size_t fold_sql(const char *sql, char *out, size_t size)
{
	size_t used = 0, comparable = 0;
	bool quoted = false;

	for (const char *at = sql; *at && used + 1 < size;) {
		bool starts_word = !quoted && (at == sql || !sql_is_name_byte(at[-1]));
		const char *word_end = NULL;
		const char *end = starts_word ? list_after(at, !comparable, &word_end) : NULL;

		if (!end) {
			quoted ^= *at == '`';
			out[used++] = *at++;
			continue;
		}
		used += snprintf(out + used, size - used, "%.*s " FOLD_LIST, (int)(word_end - at),
				 at);
		used = MIN(used, size - 1);
		comparable = comparable ? comparable : used;
		at = end;
	}
	out[used] = '\0';
	return comparable ? comparable : used;
}
