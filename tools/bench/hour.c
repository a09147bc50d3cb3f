/*
 * Writes an hour of a large pool: 9,000 reads a second throughout, each by a statement of its own
 * from one of a hundred connections, but for five minutes in which a scan pollutes the pool.
 *
 *   hour FILE GIB
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "capture/writer.h"
#include "source/sample/sampler.h"
#include "tests/builder/pages.h"

#define READS_S	    9000ULL
#define CONNECTIONS 100
#define SCAN_FROM_S 1800
#define SCAN_S	    300
#define KEY_S	    60

static int put(void *writer, const struct ev_header *ev)
{
	return writer_put(writer, ev);
}

int main(int argc, char **argv)
{
	struct connection *apps[CONNECTIONS], *scanner;
	struct table *hot, *big;
	struct stream *stream;
	struct writer *writer;
	u32 pages;
	int err;

	if (argc != 3 || writer_open(open(argv[1], O_WRONLY | O_CREAT | O_TRUNC, 0600), &writer)) {
		fputs("hour: see the top of tools/bench/hour.c\n", stderr);
		return 2;
	}
	pages = strtoul(argv[2], NULL, 10) << 16;
	stream = stream_new((struct sink){ put, writer }, FLAVOR_MYSQL, pages);
	stream_sample(stream, pages / SAMPLER_FRAMES);
	stream->requests_per_s = 500000;
	stream->uptime_us = 0;
	hot = stream_table(stream, "shop.hot", pages + pages / 64, pages - pages / 128);
	hot->scattered = true;
	big = stream_table(stream, "shop.big", POOL_PAGES_MAX, pages / 128);
	stream_start(stream);
	for (int i = 0; i < CONNECTIONS; i++)
		apps[i] = stream_connect(stream, 100 + i, "SELECT n FROM hot WHERE id = ?");
	scanner = stream_connect(stream, 11, "SELECT SUM(n) FROM big");
	for (int second = 0; second < 3600; second++) {
		if (second % KEY_S == KEY_S - 1)
			stream_key(stream);
		if (second >= SCAN_FROM_S && second < SCAN_FROM_S + SCAN_S) {
			LOAD(scanner, big, READS_S, SEC(1), .evicts = hot, .ahead = true,
			     .then = PAGE_MADE_YOUNG);
			continue;
		}
		for (u64 i = 0; i < READS_S; i++)
			LOAD(apps[i % CONNECTIONS], hot, 1, SEC(1) / READS_S, .per_statement = 1);
	}
	err = stream_end(stream, END_STOPPED);
	stream_free(stream);
	return writer_close(writer) || err;
}
