/* An oracleGeneral trace, through each policy. */
#include "capture/trace.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct pool_config config = { .policy = size / 24 % POLICIES,
				      .pages = 20,
				      .instances = 1,
				      .old_blocks_time_ms = 1000 };
	struct access accesses[64];
	struct trace_reader reader;
	struct pool pool = { 0 };
	long count = trace_open(&reader, fuzz_file(data, size), "trace");

	pool_reset(&pool, &config);
	while (count >= 0 && (count = trace_read(&reader, accesses, ARRAY_SIZE(accesses))) > 0)
		pool_run(&pool, accesses, count);
	assert(pool.counts.pages_read == pool.counts.evictions + pool.parts->list.len);
	pool_free(&pool);
	trace_close(&reader);
	return 0;
}
