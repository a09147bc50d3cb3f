/* Counts the pages of the mirror by table. */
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

size_t residents_list(const struct mirror *mirror, struct names *names, struct residents **tables)
{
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
				name = names_table(names, space);
				table = map_get(&by_name, (u64)name);
				table = table ? table : mem_zalloc(sizeof(*table));
				table->table = name;
				map_put(&by_name, (u64)name, table);
				map_put(&by_space, space, table);
			}
			if (list->nodes[node].stamp & LRU_PAGE_OLD)
				table->old += mirror->one_in;
			else
				table->young += mirror->one_in;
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
