/* The list's rare operations, which need not be inline: growing, and resetting the midpoint. */
#include <stdlib.h>
#include <string.h>

#include "model/list.h"
#include "util/mem.h"

/* In nodes. A list starts small, so that a large pool that stays empty costs little. */
#define FIRST_ROOM 64

void list_init(struct list *list, u32 expected, struct midpoint midpoint)
{
	*list = (struct list){ .expected = expected, .midpoint = midpoint };
	list_grow(list);
}

void list_free(struct list *list)
{
	mem_unmap(list->nodes, ((size_t)list->room + 1) * sizeof(*list->nodes));
	mem_unmap(list->slots, list->slot_count * sizeof(*list->slots));
	*list = (struct list){ 0 };
}

void list_grow(struct list *list)
{
	struct list_slot *slots = list->slots;
	u32 slot_count = list->slot_count;
	u32 room = list->room < list->expected
			   ? MIN(MAX(4ULL * list->room, FIRST_ROOM), list->expected)
			   : list->room + list->room / 8 + FIRST_ROOM;

	list->nodes = mem_remap(list->nodes, ((size_t)list->room + 1) * sizeof(*list->nodes),
				((size_t)room + 1) * sizeof(*list->nodes));
	list->room = room;
	list->slot_count = 11ULL * room / 4 + 1;
	list->slots = mem_remap(NULL, 0, list->slot_count * sizeof(*slots));
	for (u32 i = 0; i < slot_count; i++) {
		if (slots[i].node)
			list_index(list, slots[i]);
	}
	mem_unmap(slots, slot_count * sizeof(*slots));
}

void list_set_old(struct list *list, u32 old_len)
{
	u32 from_tail = 0;

	list->old = 0;
	list->old_len =
		list->len < list->midpoint.min_len ? 0 : MIN(MAX(old_len, 1), list->len - 1);
	for (u32 node = list_tail(list); node; node = list->nodes[node].previous) {
		list->nodes[node].stamp &= ~LRU_PAGE_OLD;
		if (from_tail++ < list->old_len) {
			list->nodes[node].stamp |= LRU_PAGE_OLD;
			list->old = node;
		}
	}
	if (list->old)
		list_adjust(list);
}

size_t list_bytes(const struct list *list)
{
	return ((size_t)list->room + 1) * sizeof(*list->nodes) +
	       list->slot_count * sizeof(*list->slots);
}
