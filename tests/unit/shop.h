/* The server that the pool's stories start from: a full pool, and a hot table that fits in it. */
#ifndef TESTS_UNIT_SHOP_H
#define TESTS_UNIT_SHOP_H

#include "tests/unit/scene.h"

#define POOL	 4096
#define HOT	 3000
#define HITS	 10000 /* a second */
#define CALM_S	 5
#define SCAN	 12000
#define SCAN_SQL "SELECT SUM(n) FROM big"

struct shop {
	struct stream *stream;
	struct table *hot, *big;
	struct connection *app, *scanner;
};

/* Not started, so that a story can change the settings. */
static inline struct shop shop_new(enum flavor flavor)
{
	struct shop shop = { .stream = scene_new(flavor, POOL) };

	shop.stream->requests_per_s = HITS;
	shop.hot = stream_table(shop.stream, "shop.hot", HOT, HOT);
	shop.hot->scattered = true;
	shop.big = stream_table(shop.stream, "shop.big", 100000, POOL - HOT);
	return shop;
}

static inline void shop_start(struct shop *shop)
{
	stream_start(shop->stream);
	shop->app = stream_connect(shop->stream, 10, "SELECT n FROM hot WHERE id = ?");
	shop->scanner = stream_connect(shop->stream, 11, SCAN_SQL);
	stream_pass(shop->stream, SEC(CALM_S));
}

static inline struct shop shop_open(enum flavor flavor)
{
	struct shop shop = shop_new(flavor);

	shop_start(&shop);
	return shop;
}

static inline void shop_close(const struct shop *shop)
{
	stream_pass(shop->stream, SEC(CALM_S));
	scene_end();
}

/* The application reads, a page a statement, what it has lost. */
static inline void shop_reread(const struct shop *shop, u64 pages)
{
	LOAD(shop->app, shop->hot, pages, SEC(1), .evicts = shop->big, .per_statement = 1);
}

/* A scan of 4 s, in whose last second @victims hot pages leave, to be read again. */
static inline void shop_pollute(const struct shop *shop, u64 victims, enum page_move way_in)
{
	LOAD(shop->scanner, shop->big, SCAN - victims, SEC(3), .then = way_in);
	LOAD(shop->scanner, shop->big, victims, SEC(1), .evicts = shop->hot, .then = way_in);
	shop_reread(shop, victims);
}

/* The second run finds @victims pages of the first, whose promotion costs as many hot ones. */
static inline void shop_scan_twice(const struct shop *shop, u64 victims)
{
	LOAD(shop->scanner, shop->big, SCAN, SEC(3));
	stream_pass(shop->stream, SEC(5));
	stream_statement(shop->scanner, SCAN_SQL);
	pages_move(shop->scanner, shop->big, victims, PAGE_MADE_YOUNG);
	LOAD(shop->scanner, shop->big, SCAN - victims, SEC(3));
	LOAD(shop->scanner, shop->big, victims, SEC(1), .evicts = shop->hot);
	shop_reread(shop, victims);
}

/* Another server, not started, whose pool is full of its one table. */
static inline struct shop shop_too_small(u32 pages)
{
	struct shop shop = { .stream = scene_new(FLAVOR_MYSQL, POOL) };

	shop.stream->requests_per_s = HITS;
	shop.hot = stream_table(shop.stream, "shop.hot", pages, POOL);
	shop.hot->scattered = true;
	return shop;
}

/* Short statements go round the hot table, and miss. */
static inline void shop_churn(const struct shop *shop, u64 pages_per_s, u64 seconds)
{
	LOAD(shop->app, shop->hot, pages_per_s * seconds, SEC(seconds), .per_statement = 1);
}

static inline void shop_halve(const struct shop *shop)
{
	stream_set(shop->stream, SET_POOL_BYTES, POOL / 2 * STREAM_PAGE_BYTES);
	pages_evict(shop->stream, shop->hot, POOL / 2);
}

#endif
