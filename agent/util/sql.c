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

bool sql_may_spill(const char *sql)
{
	static const char *const clauses[] = { "GROUP BY", "DISTINCT",	"UNION",
					       "OVER",	   "TEMPORARY", "(SELECT" };

	for (size_t i = 0; i < ARRAY_SIZE(clauses); i++) {
		if (strcasestr(sql, clauses[i]))
			return true;
	}
	return false;
}
