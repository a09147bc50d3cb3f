#include <errno.h>
#include <time.h>

#include "tests/unit/unit.h"
#include "util/moment.h"
#include "util/units.h"

TEST(sizes_as_people_type_them)
{
	static const char *const eights[] = { "8G", "8g", "8GiB", "8 GB", "8192M", "8589934592" };
	static const char *const wrong[] = { "", "G", "-1G", "8X", "8GG", "1e3", "nan", "1.2.3M" };
	u64 bytes;

	for (size_t i = 0; i < ARRAY_SIZE(eights); i++) {
		assert_int_equal(units_parse_bytes(eights[i], &bytes), 0);
		assert_int_equal(bytes, 8ULL << 30);
	}
	assert_int_equal(units_parse_bytes("1.5G", &bytes), 0);
	assert_int_equal(bytes, 3ULL << 29);
	for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
		assert_int_equal(units_parse_bytes(wrong[i], &bytes), -EINVAL);
	assert_int_equal(units_parse_bytes("99999999999T", &bytes), -ERANGE);
}

TEST(times_as_people_type_them)
{
	static const char *const nineties[] = { "90", "90s", "1.5m", "1m30s", "90000ms", "90 S" };
	u64 us;

	for (size_t i = 0; i < ARRAY_SIZE(nineties); i++) {
		assert_int_equal(units_parse_duration(nineties[i], USEC_PER_SEC, &us), 0);
		assert_int_equal(us, 90 * USEC_PER_SEC);
	}
	assert_int_equal(units_parse_duration("5 parsecs", USEC_PER_SEC, &us), -EINVAL);
}

static u64 seconds_into(const char *text)
{
	struct moment moment;

	assert_int_equal(moment_parse(text, &moment), 0);
	/* Eight hours from 2026-01-30 22:00 UTC. */
	return moment_resolve(&moment, 1769810400 * USEC_PER_SEC, USEC_PER_SEC * 8 * 3600) /
	       USEC_PER_SEC;
}

TEST(moments_in_a_capture_that_crosses_midnight)
{
	struct moment moment;

	setenv("TZ", "CET-1", 1);
	tzset();
	assert_int_equal(seconds_into("90s"), 90);
	assert_int_equal(seconds_into("-1h"), 7 * 3600);
	assert_int_equal(seconds_into("23:30"), 1800);
	assert_int_equal(seconds_into("03:00"), 4 * 3600);
	assert_int_equal(seconds_into("2026-01-31 03:00"), 4 * 3600);
	assert_int_equal(seconds_into("2026-01-31T03:00:00Z"), 5 * 3600);
	assert_int_not_equal(moment_parse("25:00", &moment), 0);
	assert_int_not_equal(moment_parse("2026-02-31 03:00", &moment), 0);
}

RUN_TESTS(CASE(sizes_as_people_type_them), CASE(times_as_people_type_them),
	  CASE(moments_in_a_capture_that_crosses_midnight))
