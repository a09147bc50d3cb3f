/* A time in which some condition of the pool held. */
#ifndef ANALYSIS_POOL_SPELL_H
#define ANALYSIS_POOL_SPELL_H

#include <string.h>

#include "util/base.h"

/* A condition that is back within a minute never went. */
#define SPELL_CALM_US (60 * USEC_PER_SEC)
/* Of each kind; a report shows fewer. */
#define SPELLS_KEPT 64

struct spell {
	u64 start_us, end_us;
};

static inline bool spell_overlaps(const struct spell *spell, u64 start_us, u64 end_us)
{
	return spell->start_us < end_us && start_us < spell->end_us;
}

/* Appends a zeroed item to an array of SPELLS_KEPT, which loses its first if it is full. */
static inline void *spells_push(void *items, size_t *count, size_t size)
{
	if (*count == SPELLS_KEPT)
		memmove(items, (char *)items + size, --*count * size);
	return memset((char *)items + (*count)++ * size, 0, size);
}

#endif
