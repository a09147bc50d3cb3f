/* One text for statements that differ only in the length of a list. */
#ifndef UTIL_FOLD_H
#define UTIL_FOLD_H

#include "util/base.h"

/* What folding can add to a text: a list that is cut off after its bracket still gets this. */
#define FOLD_LIST "(...)"

/*
 * Copies @sql, which has no literals, with each list of values after IN and all rows after VALUES
 * as FOLD_LIST. A long list is cut off with all that follows it, so two statements can be compared
 * only up to the end of their first: that length is returned. @size is at least 1.
 */
size_t fold_sql(const char *sql, char *out, size_t size);

#endif
