/* Parses a point in time, and places it in a capture. */
#include <errno.h>
#include <string.h>
#include <time.h>

#include "util/moment.h"
#include "util/units.h"

static const char *take_time_of_day(const char *text, struct tm *tm)
{
	text = strptime(text, "%H:%M", tm);
	return text && *text == ':' ? strptime(text, ":%S", tm) : text;
}

static int parse_date(const char *rest, struct tm *tm, struct moment *moment)
{
	int day = tm->tm_mday;
	time_t seconds;

	if (*rest == ' ' || *rest == 'T')
		rest = take_time_of_day(rest + 1, tm);
	if (!rest)
		return -EINVAL;
	if (!*rest) {
		seconds = mktime(tm);
	} else {
		struct tm zone = { 0 };

		rest = strptime(rest, " %z", &zone);
		if (!rest || *rest)
			return -EINVAL;
		seconds = timegm(tm) - zone.tm_gmtoff;
	}
	/* Both turn the 31st of February into a day in March. */
	if (seconds < 0 || tm->tm_mday != day)
		return -EINVAL;
	*moment = (struct moment){ MOMENT_EPOCH, seconds * USEC_PER_SEC };
	return 0;
}

int moment_parse(const char *text, struct moment *moment)
{
	struct tm tm = { .tm_isdst = -1 };
	const char *rest = strptime(text, "%Y-%m-%d", &tm);

	if (rest)
		return parse_date(rest, &tm, moment);
	if (strchr(text, ':')) {
		rest = take_time_of_day(text, &tm);
		*moment = (struct moment){ MOMENT_OF_DAY,
					   (tm.tm_hour * 3600 + tm.tm_min * 60 + tm.tm_sec) *
						   USEC_PER_SEC };
		return rest && !*rest ? 0 : -EINVAL;
	}
	moment->kind = *text == '-' ? MOMENT_BEFORE_END : MOMENT_AFTER_START;
	return units_parse_duration(text + (*text == '-' || *text == '+'), USEC_PER_SEC,
				    &moment->us);
}

/* The local time @of_day_us on the day of @epoch_us, moved by @days. */
static u64 on_day(u64 epoch_us, int days, u64 of_day_us)
{
	time_t seconds = (time_t)(epoch_us / USEC_PER_SEC);
	int of_day = (int)(of_day_us / USEC_PER_SEC);
	struct tm tm;

	localtime_r(&seconds, &tm);
	tm.tm_mday += days;
	tm.tm_hour = of_day / 3600;
	tm.tm_min = of_day / 60 % 60;
	tm.tm_sec = of_day % 60;
	tm.tm_isdst = -1;
	return mktime(&tm) * USEC_PER_SEC;
}

u64 moment_resolve(const struct moment *moment, u64 epoch_us, u64 end_us)
{
	u64 at_us = moment->us;

	if (moment->kind == MOMENT_NONE)
		return 0;
	if (moment->kind == MOMENT_AFTER_START)
		return at_us;
	if (moment->kind == MOMENT_BEFORE_END)
		return end_us - MIN(at_us, end_us);
	if (moment->kind == MOMENT_OF_DAY) {
		u64 day_before_us = on_day(epoch_us + end_us, -1, moment->us);

		at_us = on_day(epoch_us + end_us, 0, moment->us);
		if (at_us > epoch_us + end_us && day_before_us >= epoch_us)
			at_us = day_before_us;
	}
	return at_us - MIN(epoch_us, at_us);
}
