/* What holds for every event, whoever made it. */
#ifndef EVENT_EVENT_H
#define EVENT_EVENT_H

#include "event/stream.h"
#include "util/base.h"

/* Limits on what an event may claim, so that no file or ring makes us allocate without end. */
#define POOL_INSTANCES_MAX 64
#define POOL_PAGES_MAX	   (1U << 29)
#define STREAM_US_MAX	   (1ULL << 52)

union event_buffer {
	struct ev_header h;
	u8 bytes[EV_LEN_MAX];
};

#define EV_HEADER(kind, name) ((struct ev_header){ .type = (kind), .len = sizeof(struct name) })

/* A field of an event, for code that treats all types alike. */
struct event_field {
	const char *name;
	u16 offset;
	u8 size; /* 0 for text that runs to the end of the event */
	bool text;
};

/* For people, and for programs; the latter are NULL where the value is unknown. */
extern const char *const flavor_titles[], *const flavor_keys[];
extern const char *const source_titles[], *const source_keys[];

/* NULL for a type that this release does not know. */
const char *event_name(u8 type);
/* Ends with a field without a name. */
const struct event_field *event_fields(u8 type);
/* UNKNOWN64 for an unknown value of any width. */
u64 event_number(const struct ev_header *ev, const struct event_field *field);
/* Whether @ev, of which ev->len bytes can be read, is safe to hand to a consumer. */
bool event_valid(const struct ev_header *ev);
/* Points @parts into the valid @ev, or at an empty string for what it does not have. */
void event_who(const struct ev_statement *ev, const char *parts[WHO_PARTS]);

static inline bool event_is_page(const struct ev_header *ev)
{
	return ev->type >= EV_PAGE_READ && ev->type <= EV_PAGE_ACCESS;
}

/* Whether a creation, move or eviction comes from the sample, and not from a probe. */
static inline bool event_is_sampled(const struct ev_header *ev)
{
	return ev->type >= EV_PAGE_CREATE && ev->type <= EV_PAGE_EVICT &&
	       ev->flags & PAGE_F_SAMPLED;
}

static inline size_t event_lru_page_count(const struct ev_lru_pages *ev)
{
	return (ev->h.len - sizeof(*ev)) / sizeof(ev->pages[0]);
}

static inline u64 known32(u32 value)
{
	return value == UNKNOWN32 ? UNKNOWN64 : value;
}

#endif
