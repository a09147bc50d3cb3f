/* SQL without its literals. */
#ifndef UTIL_REDACT_H
#define UTIL_REDACT_H

#include "util/base.h"

/*
 * Replaces each literal by ?, drops comments and folds white space. The SQL mode and character
 * set are unknown here: where they decide how far a literal reaches, the rest of the statement
 * becomes "...". @size is at least 8. Returns the length of @out.
 */
size_t redact_sql(const char *sql, size_t len, char *out, size_t size);

#endif
