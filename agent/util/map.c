/* Wraps uthash, so that its macros are expanded in one place. */
#include <uthash.h>

#include "util/map.h"
#include "util/mem.h"

struct map_entry {
	UT_hash_handle hh;
	void *value;
	char key[];
};

static struct map_entry *map_find(const struct map *map, const void *key, size_t len)
{
	struct map_entry *entry;

	HASH_FIND(hh, map->entries, key, len, entry);
	return entry;
}

void *map_get_bytes(const struct map *map, const void *key, size_t len)
{
	struct map_entry *entry = map_find(map, key, len);

	return entry ? entry->value : NULL;
}

void *map_put_bytes(struct map *map, const void *key, size_t len, void *value)
{
	struct map_entry *entry = map_find(map, key, len);
	void *old;

	if (!entry) {
		entry = mem_zalloc(sizeof(*entry) + len);
		memcpy(entry->key, key, len);
		HASH_ADD_KEYPTR(hh, map->entries, entry->key, len, entry);
	}
	old = entry->value;
	entry->value = value;
	return old;
}

void *map_remove_bytes(struct map *map, const void *key, size_t len)
{
	struct map_entry *entry = map_find(map, key, len);
	void *value;

	if (!entry)
		return NULL;
	value = entry->value;
	HASH_DEL(map->entries, entry);
	free(entry);
	return value;
}

void *map_get(const struct map *map, u64 key)
{
	return map_get_bytes(map, &key, sizeof(key));
}

void *map_put(struct map *map, u64 key, void *value)
{
	return map_put_bytes(map, &key, sizeof(key), value);
}

void *map_remove(struct map *map, u64 key)
{
	return map_remove_bytes(map, &key, sizeof(key));
}

size_t map_count(const struct map *map)
{
	return HASH_COUNT(map->entries);
}

void map_clear(struct map *map, void (*release)(void *value))
{
	struct map_entry *entry = map->entries;

	HASH_CLEAR(hh, map->entries);
	while (entry) {
		struct map_entry *next = entry->hh.next;

		if (release)
			release(entry->value);
		free(entry);
		entry = next;
	}
}

void *map_next(struct map_entry **cursor)
{
	struct map_entry *entry = *cursor;

	if (!entry)
		return NULL;
	*cursor = entry->hh.next;
	return entry->value;
}
