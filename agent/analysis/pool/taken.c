/* Follows how many of the pool's blocks hold no page and are not free. */
#include "analysis/pool/taken.h"

/*
 * Shares, since both takers grow with the data in the pool. A hash index in ordinary use has a few
 * hundredths. A spell begins at a tenth, and lasts down to half of that.
 */
#define BEGIN_SHARE 10
#define END_SHARE   20
/* At three quarters InnoDB fails statements, so half is worth a word even with no page lost. */
#define DANGER_SHARE 2
/* The lengths are read one by one, and a growing pool counts its blocks before it lists them. */
#define LASTS_US (2500 * USEC_PER_MSEC)
/* Emptying the hash index of a large pool takes this long. */
#define RELEASE_US (30 * USEC_PER_SEC)

/* Unknown also while the pool shrinks, which takes blocks off both lists. */
static u64 taken_blocks(const struct interval *interval, const u64 *setting)
{
	u64 pages = setting[SET_POOL_PAGES],
	    listed = known_sum(interval->lru_len, interval->free_len);

	if (pages + 1 <= 1 || listed == UNKNOWN64 || setting[SET_PAGE_SIZE] + 1 <= 1 ||
	    pages - pages / END_SHARE > setting[SET_POOL_BYTES] / setting[SET_PAGE_SIZE])
		return UNKNOWN64;
	return pages - MIN(listed, pages);
}

static struct taken_spell *taken_begin(struct taken *taken, const struct interval *interval)
{
	struct taken_spell *spell;

	if (taken->count) {
		spell = &taken->items[taken->count - 1];
		if (!taken_matters(spell))
			taken->count--;
		else if (taken->open && !spell->hash_index_freed &&
			 interval->start_us < spell->spell.end_us + SPELL_CALM_US)
			return spell;
	}
	spell = spells_push(taken->items, &taken->count, sizeof(*spell));
	spell->spell.start_us = interval->start_us;
	taken->open = true;
	return spell;
}

void taken_interval(struct taken *taken, const struct interval *interval, const u64 *setting)
{
	struct taken_spell *spell = taken->ongoing ? &taken->items[taken->count - 1] : NULL;
	u64 blocks = taken_blocks(interval, setting), pages = setting[SET_POOL_PAGES];

	if (setting[SET_HASH_INDEX] + 1 > 1)
		taken->hash_index_us = interval->end_us;
	taken->fewest = MIN(taken->fewest, blocks);
	/* The copies of compressed pages lie in such blocks too, so only a rise tells anything. */
	taken->ongoing = blocks != UNKNOWN64 && blocks - (taken->compressed ? taken->fewest : 0) >
							pages / (spell ? END_SHARE : BEGIN_SHARE);
	if (!taken->ongoing) {
		if (spell && blocks != UNKNOWN64 && !setting[SET_HASH_INDEX] &&
		    taken->hash_index_us)
			spell->hash_index_freed =
				interval->end_us < taken->hash_index_us + RELEASE_US;
		return;
	}
	if (!spell)
		spell = taken_begin(taken, interval);
	spell->spell.end_us = interval->end_us;
	spell->evictions = known_sum(spell->evictions, interval->observed.evictions);
	spell->reads = known_sum(spell->reads, interval->observed.pages_read);
	spell->hash_index |= setting[SET_HASH_INDEX] != 0;
	spell->compressed = taken->compressed;
	if (blocks < spell->blocks)
		return;
	spell->blocks = blocks;
	spell->lru_len = interval->lru_len;
	spell->free_len = interval->free_len;
	spell->pool_pages = pages;
}

void taken_break(struct taken *taken)
{
	taken->open = taken->ongoing = taken->compressed = false;
	taken->fewest = UNKNOWN64;
	taken->hash_index_us = 0;
}

bool taken_matters(const struct taken_spell *spell)
{
	return spell->spell.end_us - spell->spell.start_us >= LASTS_US &&
	       (spell->evictions + 1 > 1 || spell->blocks >= spell->pool_pages / DANGER_SHARE);
}
