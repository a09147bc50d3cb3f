/* Makes and prints JSON values, with null for what is unknown. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "util/mem.h"
#include "util/text.h"
#include "view/json.h"

json_t *json_count(u64 value)
{
	return (s64)value < 0 ? json_null() : json_integer((json_int_t)value);
}

json_t *json_ratio(double value)
{
	return value >= 0 && value < 1e15 ? json_real(round(value * 1e6) / 1e6) : json_null();
}

json_t *json_seconds(u64 us)
{
	u64 ms = us / USEC_PER_MSEC;

	if (us == UNKNOWN64)
		return json_null();
	return ms % 1000 ? json_real((double)ms / 1000) : json_count(ms / 1000);
}

json_t *json_milliseconds(u64 us)
{
	return us == UNKNOWN64 ? json_null() : json_count(us / USEC_PER_MSEC);
}

json_t *json_text(const char *text)
{
	size_t len = text ? strlen(text) : 0;
	char *valid;
	json_t *value;

	if (!len)
		return json_null();
	valid = mem_zalloc(3 * len + 1);
	text_valid_utf8(text, len, valid, 3 * len + 1);
	value = json_string(valid);
	free(valid);
	return value;
}

void json_print(json_t *value, bool one_line, FILE *out)
{
	/* ASCII, so that no character from the server can drive the terminal that shows it. */
	json_dumpf(value, out,
		   (one_line ? JSON_COMPACT : JSON_INDENT(2)) | JSON_ENSURE_ASCII |
			   JSON_REAL_PRECISION(15));
	fputc('\n', out);
	json_decref(value);
}
