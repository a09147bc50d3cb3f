/* Wraps uthash, so that its macros are expanded in one place. */
#include <uthash.h>

#include "util/map.h"
#include "util/mem.h"

struct map_entry {
	UT_hash_handle hh;
	void *value;
	char key[];
};

/* Most keys are numbers, for which uthash's own function is several times the rest of a lookup. */
static inline unsigned int map_hash(const void *key, size_t len)
{
	unsigned int hash;
	u64 number;

	if (len != sizeof(number)) {
		HASH_VALUE(key, len, hash);
		return hash;
	}
	/* The first half of MurmurHash3's finalizer: every bit of the key reaches the low ones. */
	memcpy(&number, key, sizeof(number));
	number = (number ^ number >> 33) * 0xff51afd7ed558ccdULL;
	return number ^ number >> 33;
}

/* Inlined, so that a number is hashed and compared without a call. */
static inline __attribute__((always_inline)) struct map_entry *map_find(const struct map *map,
									const void *key, size_t len)
{
	unsigned int hash = map_hash(key, len);
	struct map_entry *entry;

	HASH_FIND_BYHASHVALUE(hh, map->entries, key, len, hash, entry);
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
		unsigned int hash = map_hash(key, len);

		entry = mem_zalloc(sizeof(*entry) + len);
		memcpy(entry->key, key, len);
		HASH_ADD_KEYPTR_BYHASHVALUE(hh, map->entries, entry->key, len, hash, entry);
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
	struct map_entry *entry = map_find(map, &key, sizeof(key));

	return entry ? entry->value : NULL;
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
