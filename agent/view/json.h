/* Values for Jansson. What is unknown becomes null. */
#ifndef VIEW_JSON_H
#define VIEW_JSON_H

#include <jansson.h>
#include <stdio.h>

#include "util/base.h"

/* Null for UNKNOWN64. */
json_t *json_count(u64 value);
/* Null if it is negative. */
json_t *json_ratio(double value);
/* Both take microseconds, and give the unit of their name. */
json_t *json_seconds(u64 us);
json_t *json_milliseconds(u64 us);
/* Null if it is NULL or empty. Bad UTF-8 is mended. */
json_t *json_text(const char *text);
/* Prints @value and a newline, and drops it. */
void json_print(json_t *value, bool one_line, FILE *out);

#endif
