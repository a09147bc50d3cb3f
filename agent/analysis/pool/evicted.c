#include "analysis/pool/evicted.h"
#include "model/list.h"
#include "util/mem.h"

/* A page may sit in any place of one cache line, and displaces the oldest there. */
#define WAYS 4
/* A small pool is remembered many times over; a large one, once. */
#define TIMES_OVER 64
#define SMALL_MAX  (1U << 19)

void ghosts_size(struct ghosts *ghosts, u64 pages)
{
	u32 size = (MIN(pages * TIMES_OVER, SMALL_MAX) + MIN(pages, 1U << 26)) / WAYS * WAYS + WAYS;

	if (ghosts->size >= size / 2)
		return;
	ghosts_free(ghosts);
	ghosts->size = size;
	ghosts->table = mem_remap(NULL, 0, size * sizeof(*ghosts->table));
}

void ghosts_free(struct ghosts *ghosts)
{
	mem_unmap(ghosts->table, ghosts->size * sizeof(*ghosts->table));
	*ghosts = (struct ghosts){ 0 };
}

static struct ghost *ghosts_line(const struct ghosts *ghosts, u64 page)
{
	return &ghosts->table[((u64)list_hash(page) * (ghosts->size / WAYS) >> 32) * WAYS];
}

void ghosts_add(struct ghosts *ghosts, u64 page, u32 blame)
{
	struct ghost *line, *place;

	if (!ghosts->size)
		return;
	place = line = ghosts_line(ghosts, page);
	for (int i = 1; i < WAYS && place->when; i++) {
		if (!line[i].when || ghosts->now - line[i].when > ghosts->now - place->when)
			place = &line[i];
	}
	ghosts->count += !place->when;
	ghosts->now += ghosts->now + 1 ? 1 : 2;
	*place = (struct ghost){ page, ghosts->now, blame };
}

bool ghosts_take(struct ghosts *ghosts, u64 page, struct ghost *ghost)
{
	struct ghost *line = ghosts->size ? ghosts_line(ghosts, page) : NULL;

	for (int i = 0; line && i < WAYS; i++) {
		if (line[i].when && line[i].page == page) {
			*ghost = line[i];
			line[i].when = 0;
			ghosts->count--;
			return true;
		}
	}
	return false;
}
