/* What the words of a statement say about it, without parsing it. */
#ifndef UTIL_SQL_H
#define UTIL_SQL_H

#include "util/base.h"

enum sql_verb {
	SQL_OTHER,
	SQL_SELECT,
	SQL_WRITE,
	SQL_DDL,
	SQL_CHECK, /* reads a whole table on purpose: CHECK, CHECKSUM, ANALYZE */
	SQL_CALL,
};

/* By its first word, past any comments and brackets. */
enum sql_verb sql_verb(const char *sql);
/* Whether @name, of @len bytes, stands in it as a whole word. */
bool sql_mentions(const char *sql, const char *name, size_t len);
/* Whether it has a clause that a server may need a temporary table for. */
bool sql_may_spill(const char *sql);
/* Whether it bears mysqldump's or mydumper's mark. */
bool sql_is_dump(const char *sql);
/* Whether it has an OFFSET, in either spelling. */
bool sql_skips_rows(const char *sql);
/* Whether it has a condition, a join or an order that an index could serve. */
bool sql_picks_rows(const char *sql);
/* Whether @c can be part of a name that needs no quotes. */
bool sql_is_name_byte(char c);

#endif
