/* Statements of one text, taken together. */
#include <stdlib.h>
#include <string.h>

#include "analysis/names.h"
#include "util/mem.h"

static struct shape *shape_add(struct names *names, enum thread_kind kind, const char *text)
{
	struct shape *shape = mem_zalloc(sizeof(*shape) + strlen(text) + 1);

	shape->index = names->shape_count;
	shape->kind = kind;
	memcpy(shape->text, text, strlen(text) + 1);
	*mem_push(names->shape_list, names->shape_count) = shape;
	return shape;
}

struct shape *names_shape(struct names *names, struct statement *statement)
{
	size_t len;

	if (!names->shape_count)
		shape_add(names, THREAD_UNKNOWN, "");
	if (!statement->shape) {
		len = strlen(statement->text);
		statement->shape = map_get_bytes(&names->shapes, statement->text, len);
		if (!statement->shape && len && names->shape_count < SHAPES_MAX) {
			statement->shape = shape_add(names, statement->kind, statement->text);
			map_put_bytes(&names->shapes, statement->text, len, statement->shape);
		} else if (!statement->shape) {
			statement->shape = names->shape_list[0];
		}
	}
	statement->shape->connection_id = statement->connection_id;
	return statement->shape;
}

static int shape_compare(const void *a, const void *b)
{
	const struct shape *x = *(const struct shape *const *)a,
			   *y = *(const struct shape *const *)b;

	if (x->pages_read != y->pages_read)
		return x->pages_read > y->pages_read ? -1 : 1;
	return (int)x->index - (int)y->index;
}

size_t shapes_by_reads(const struct names *names, const struct shape ***shapes)
{
	size_t count = 0;

	*shapes = NULL;
	for (size_t i = 0; i < names->shape_count; i++) {
		if (names->shape_list[i]->pages_read)
			*mem_push(*shapes, count) = names->shape_list[i];
	}
	if (*shapes)
		qsort(*shapes, count, sizeof(struct shape *), shape_compare);
	return count;
}
