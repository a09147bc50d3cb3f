#ifndef TESTS_UNIT_H
#define TESTS_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "util/base.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

#define RUN_TESTS(...)                                                                             \
	int main(void)                                                                             \
	{                                                                                          \
		const struct CMUnitTest tests[] = { __VA_ARGS__ };                                 \
                                                                                                   \
		srand48(1);                                                                        \
		return cmocka_run_group_tests_name(__FILE__, tests, NULL, NULL);                   \
	}
#define CASE cmocka_unit_test

static inline u32 below(u32 limit)
{
	return lrand48() % limit;
}

#endif
