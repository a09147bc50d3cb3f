/* The small steps that every part of discovery takes. */
#include "target/discover/discovery.h"

const struct use *discovery_use(const struct discovery *discovery, const struct function *function,
				u64 offset, bool changes)
{
	for (size_t i = 0; offset && i < function->use_count; i++) {
		const struct use *use = &function->uses[i];

		if (use->absolute == discovery->one_pool && offset - use->at < use->size &&
		    (use->changes || !changes))
			return use;
	}
	return NULL;
}

void discovery_gap(struct discovery *discovery, const char *sentence)
{
	struct layout *layout = discovery->layout;

	if (layout->gap_count < GAPS_MAX)
		layout->gaps[layout->gap_count++] = sentence;
}
