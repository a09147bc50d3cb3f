/* The sample's pages as one list, in the order that their descriptors suggest. */
#include <stdlib.h>

#include "source/sample/sampler.h"
#include "util/mem.h"

/* Young before old; then by the last move to the head, and else by the first use, newest first. */
static int page_compare(const void *a, const void *b, void *clock)
{
	const struct lru_page *x = a, *y = b;
	u32 x_behind = (*(u32 *)clock - x->stamp) & LRU_CLOCK_MASK;
	u32 y_behind = (*(u32 *)clock - y->stamp) & LRU_CLOCK_MASK;

	if ((x->stamp ^ y->stamp) & LRU_PAGE_OLD)
		return x->stamp & LRU_PAGE_OLD ? 1 : -1;
	if (x_behind != y_behind)
		return x_behind < y_behind ? -1 : 1;
	return (x->age_ms > y->age_ms) - (x->age_ms < y->age_ms);
}

static size_t sampler_list(const struct sampler *sampler, u32 *clock, struct lru_page **pages)
{
	u32 now_ms = clock_now_us() / USEC_PER_MSEC;
	size_t count = 0;

	*pages = NULL;
	*clock = 0;
	for (const struct slot *slot = sampler->slots; slot < sampler->slots + sampler->count;
	     slot++) {
		if (!slot->node)
			continue;
		*mem_push(*pages, count) =
			(struct lru_page){ sampler->tenants.nodes[slot->node].page, slot->stamp,
					   slot->first_use_ms ? now_ms - slot->first_use_ms
							      : UNKNOWN32 };
		*clock = MAX(*clock, slot->stamp & LRU_CLOCK_MASK);
	}
	if (*pages)
		qsort_r(*pages, count, sizeof(**pages), page_compare, clock);
	return count;
}

static void sampler_send_pages(const struct sampler *sampler, const struct lru_page *pages,
			       size_t count)
{
	union event_buffer batch;
	struct ev_lru_pages *ev = (void *)&batch;

	ev->h = (struct ev_header){ EV_LRU_PAGES, LRU_F_SAMPLED,
				    .len = sizeof(*ev) + count * sizeof(*pages) };
	/* Only the model needs stamps and ages, and it takes no sample: they would double the size.
	 */
	for (size_t i = 0; i < count; i++)
		ev->pages[i] = (struct lru_page){ pages[i].page, pages[i].stamp & LRU_PAGE_OLD, 0 };
	feed_emit(sampler->host, &ev->h);
}

void sampler_restate(struct sampler *sampler)
{
	struct ev_sample sample = { EV_HEADER(EV_SAMPLE, ev_sample), sampler->one_in,
				    sampler->count };
	struct ev_lru_begin begin = { EV_HEADER(EV_LRU_BEGIN, ev_lru_begin), .instances = 1,
				      .capacity = sampler->count };
	struct ev_lru_end end = { .h = EV_HEADER(EV_LRU_END, ev_lru_end) };
	struct lru_page *pages;

	feed_emit(sampler->host, &sample.h);
	if (sampler->one_in == 1)
		return;
	begin.h.flags = end.h.flags = LRU_F_SAMPLED;
	begin.length = sampler_list(sampler, &begin.clock, &pages);
	begin.free_length = begin.capacity - begin.length;
	feed_emit(sampler->host, &begin.h);
	for (size_t done = 0; done < begin.length; done += EV_LRU_PAGES_MAX)
		sampler_send_pages(sampler, pages + done,
				   MIN(begin.length - done, EV_LRU_PAGES_MAX));
	feed_emit(sampler->host, &end.h);
	free(pages);
}
