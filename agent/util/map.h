/*
 * A hash map from numbers or bytes to pointers, over uthash. It iterates in insertion order, so
 * a replay visits entries as the live run did. A zeroed map is empty.
 */
#ifndef UTIL_MAP_H
#define UTIL_MAP_H

#include "util/base.h"

struct map_entry;

struct map {
	struct map_entry *entries;
};

/* Getting and removing return the value, or NULL if there is none. They never free it. */
void *map_get_bytes(const struct map *map, const void *key, size_t len);
/* Copies the key. @value must not be NULL. Returns the value that it replaces, if any. */
void *map_put_bytes(struct map *map, const void *key, size_t len, void *value);
void *map_remove_bytes(struct map *map, const void *key, size_t len);

/* The same, with a number for the key. */
void *map_get(const struct map *map, u64 key);
void *map_put(struct map *map, u64 key, void *value);
void *map_remove(struct map *map, u64 key);

size_t map_count(const struct map *map);
/* Empties the map, passing each value to @release unless that is NULL. */
void map_clear(struct map *map, void (*release)(void *value));

/* Returns the value at @cursor and steps past it; NULL at the end. */
void *map_next(struct map_entry **cursor);

/* The body may remove the current entry, and no other. */
#define map_for_each(value, map)                                                                   \
	for (struct map_entry *value##_at = (map)->entries; ((value) = map_next(&value##_at));)

#endif
