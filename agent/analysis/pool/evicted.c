/* A set-associative table of evicted pages, which forgets the oldest first. */
#include <stdlib.h>

#include "analysis/pool/evicted.h"
#include "model/list.h"
#include "util/mem.h"

/* A page may sit in any place of one cache line, and displaces the oldest there. */
#define WAYS 4
/* A small pool is remembered many times over; a large one, once, or its sample eight times. */
#define TIMES_OVER	  64
#define SAMPLE_TIMES_OVER 7
#define SMALL_MAX	  (1U << 19)

void evicted_size(struct evicted *evicted, u64 pages, u32 one_in)
{
	u64 spare = MIN(pages * (one_in > 1 ? SAMPLE_TIMES_OVER : TIMES_OVER), SMALL_MAX);
	u32 size = (spare + MIN(pages, 1U << 26)) / WAYS * WAYS + WAYS;

	if (evicted->size >= size / 2)
		return;
	evicted_free(evicted);
	evicted->size = size;
	evicted->table = mem_remap(NULL, 0, size * sizeof(*evicted->table));
	evicted->tags = mem_zalloc(size);
}

void evicted_free(struct evicted *evicted)
{
	mem_unmap(evicted->table, evicted->size * sizeof(*evicted->table));
	free(evicted->tags);
	*evicted = (struct evicted){ 0 };
}

static struct evicted_page *evicted_line(const struct evicted *evicted, u64 page)
{
	return &evicted->table[((u64)list_hash(page) * (evicted->size / WAYS) >> 32) * WAYS];
}

static u8 evicted_tag(u64 page)
{
	return MAX((u8)list_hash(page), 1);
}

void evicted_add(struct evicted *evicted, u64 page, u32 pusher)
{
	struct evicted_page *line, *place;

	if (!evicted->size)
		return;
	place = line = evicted_line(evicted, page);
	for (int i = 1; i < WAYS && place->when; i++) {
		if (!line[i].when || evicted->now - line[i].when > evicted->now - place->when)
			place = &line[i];
	}
	evicted->count += !place->when;
	evicted->now += evicted->now + 1 ? 1 : 2;
	evicted->tags[place - evicted->table] = evicted_tag(page);
	*place = (struct evicted_page){ page, evicted->now, pusher };
}

bool evicted_take(struct evicted *evicted, u64 page, struct evicted_page *gone)
{
	struct evicted_page *line = evicted->size ? evicted_line(evicted, page) : NULL;

	for (int i = 0; line && i < WAYS; i++) {
		u8 *tag = &evicted->tags[line + i - evicted->table];

		if (*tag == evicted_tag(page) && line[i].page == page) {
			*gone = line[i];
			line[i].when = *tag = 0;
			evicted->count--;
			return true;
		}
	}
	return false;
}
