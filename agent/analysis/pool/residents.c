#include <stdlib.h>
#include <string.h>

#include "analysis/pool/residents.h"
#include "util/mem.h"

static int residents_compare(const void *a, const void *b)
{
	const struct residents *x = a, *y = b;
	u64 left = x->young + x->old, right = y->young + y->old;

	return left != right ? (left < right) - (left > right) : strcmp(x->table, y->table);
}

size_t residents_list(struct analysis *analysis, struct residents **tables)
{
	const struct mirror *mirror = &analysis->blame.mirror;
	struct map by_space = { 0 }, by_name = { 0 };
	struct residents *table;
	size_t count = 0;

	for (u32 i = 0; i < mirror->instances; i++) {
		const struct list *list = &mirror->lists[i];

		for (u32 node = list_tail(list); node; node = list->nodes[node].previous) {
			u32 space = PAGE_SPACE(list->nodes[node].page);
			const char *name;

			table = map_get(&by_space, space);
			if (!table) {
				name = names_table(&analysis->names, space);
				table = map_get(&by_name, (u64)name);
				table = table ? table : mem_zalloc(sizeof(*table));
				table->table = name;
				map_put(&by_name, (u64)name, table);
				map_put(&by_space, space, table);
			}
			*(list->nodes[node].stamp & LRU_PAGE_OLD ? &table->old : &table->young) +=
				1;
		}
	}
	*tables = NULL;
	map_for_each(table, &by_name)
		*mem_push(*tables, count) = *table;
	map_clear(&by_space, NULL);
	map_clear(&by_name, free);
	if (*tables)
		qsort(*tables, count, sizeof(**tables), residents_compare);
	return count;
}

static int shape_compare(const void *a, const void *b)
{
	const struct shape *x = *(const struct shape *const *)a,
			   *y = *(const struct shape *const *)b;

	return x->pages_read != y->pages_read
		       ? (x->pages_read < y->pages_read) - (x->pages_read > y->pages_read)
		       : (int)x->index - (int)y->index;
}

size_t shapes_by_reads(const struct analysis *analysis, const struct shape ***shapes)
{
	size_t count = 0;

	*shapes = NULL;
	for (size_t i = 0; i < analysis->names.shape_count; i++) {
		if (analysis->names.shape_list[i]->pages_read)
			*mem_push(*shapes, count) = analysis->names.shape_list[i];
	}
	if (*shapes)
		qsort(*shapes, count, sizeof(struct shape *), shape_compare);
	return count;
}
