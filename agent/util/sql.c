/* Looks for words in a statement. */
#include <ctype.h>
#include <string.h>

#include "util/sql.h"

bool sql_is_name_byte(char c)
{
	return isalnum((u8)c) || c == '_' || c == '$' || (u8)c >= 0x80;
}

static const char *sql_first_word(const char *sql)
{
	const char *end;

	for (;;) {
		sql += strspn(sql, " \t\r\n(");
		end = strncmp(sql, "/*", 2) ? NULL : strstr(sql + 2, "*/");
		if (!end)
			return sql;
		sql = end + 2;
	}
}

enum sql_verb sql_verb(const char *sql)
{
	static const struct {
		const char *word;
		enum sql_verb verb;
	} verbs[] = {
		{ "SELECT", SQL_SELECT }, { "INSERT", SQL_WRITE },  { "UPDATE", SQL_WRITE },
		{ "DELETE", SQL_WRITE },  { "REPLACE", SQL_WRITE }, { "LOAD", SQL_WRITE },
		{ "WITH", SQL_SELECT },	  { "TABLE", SQL_SELECT },  { "HANDLER", SQL_SELECT },
		{ "ALTER", SQL_DDL },	  { "CREATE", SQL_DDL },    { "OPTIMIZE", SQL_DDL },
		{ "REPAIR", SQL_DDL },	  { "CHECK", SQL_CHECK },   { "CHECKSUM", SQL_CHECK },
		{ "ANALYZE", SQL_CHECK }, { "CALL", SQL_CALL },
	};

	sql = sql_first_word(sql);
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++) {
		size_t len = strlen(verbs[i].word);

		if (!strncasecmp(sql, verbs[i].word, len) && !sql_is_name_byte(sql[len]))
			return verbs[i].verb;
	}
	return SQL_OTHER;
}

bool sql_mentions(const char *sql, const char *name, size_t len)
{
	for (const char *at = sql; len && (at = memmem(at, strlen(at), name, len)); at++) {
		if ((at == sql || !sql_is_name_byte(at[-1])) && !sql_is_name_byte(at[len]))
			return true;
	}
	return false;
}

/* Where @words stand in it, in either case and not inside a longer word; or NULL. */
static const char *sql_find(const char *sql, const char *words)
{
	size_t len = strlen(words);

	for (const char *at = sql; (at = strcasestr(at, words)); at++) {
		if ((at == sql || !sql_is_name_byte(at[-1])) && !sql_is_name_byte(at[len]))
			return at;
	}
	return NULL;
}

bool sql_may_spill(const char *sql)
{
	return sql_find(sql, "GROUP BY") || sql_find(sql, "DISTINCT") || sql_find(sql, "UNION") ||
	       sql_find(sql, "OVER") || sql_find(sql, "TEMPORARY") || strcasestr(sql, "(SELECT");
}

bool sql_is_dump(const char *sql)
{
	return strstr(sql, "SQL_NO_CACHE */");
}

bool sql_skips_rows(const char *sql)
{
	const char *limit = sql_find(sql, "LIMIT");

	return sql_find(sql, "OFFSET") ||
	       (limit &&
		limit[strlen("LIMIT") + strspn(limit + strlen("LIMIT"), " ?0123456789")] == ',');
}

bool sql_picks_rows(const char *sql)
{
	return sql_find(sql, "WHERE") || sql_find(sql, "JOIN") || sql_find(sql, "ORDER BY");
}
