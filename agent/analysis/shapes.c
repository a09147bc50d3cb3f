/* Statements of one text, taken together. When there are too many, the lighter half makes room. */
#include <stdlib.h>
#include <string.h>

#include "analysis/names.h"
#include "util/fold.h"
#include "util/mem.h"
#include "util/redact.h"

/* Mending UTF-8 may have tripled a statement, and folding may add a little. */
#define TEXT_BYTES (4 * STATEMENT_TEXT_MAX)

static struct shape *shape_add(struct names *names, enum thread_kind kind, const char *text)
{
	struct shape *shape = mem_zalloc(sizeof(*shape) + strlen(text) + 1);

	shape->index = names->shapes_made++;
	shape->kind = kind;
	memcpy(shape->text, text, strlen(text) + 1);
	*mem_push(names->shape_list, names->shape_count) = shape;
	return shape;
}

static int order_by(u64 x, u64 y, const void *a, const void *b)
{
	u64 left = (*(const struct shape *const *)a)->index,
	    right = (*(const struct shape *const *)b)->index;

	if (x != y)
		return x > y ? -1 : 1;
	return (left > right) - (left < right);
}

static int by_weight(const void *a, const void *b)
{
	return order_by((*(const struct shape *const *)a)->weight,
			(*(const struct shape *const *)b)->weight, a, b);
}

static int by_reads(const void *a, const void *b)
{
	return order_by((*(const struct shape *const *)a)->pages_read,
			(*(const struct shape *const *)b)->pages_read, a, b);
}

/* Weights are halved too, so that what was heavy long ago gives way in the end. */
static void shapes_make_room(struct names *names)
{
	struct shape *rest = names->shape_list[0];
	struct statement *statement;

	qsort(names->shape_list + 1, names->shape_count - 1, sizeof(struct shape *), by_weight);
	for (size_t i = 1; i < names->shape_count; i++) {
		struct shape *shape = names->shape_list[i];

		shape->weight /= 2;
		if (i < SHAPES_MAX / 2)
			continue;
		rest->pages_read += shape->pages_read;
		rest->read_ahead += shape->read_ahead;
		rest->unused_ahead += shape->unused_ahead;
		if (shape->job_link)
			*shape->job_link = NULL;
		map_remove_bytes(&names->shapes, shape->key, shape->key_len);
		shape_free(shape);
	}
	names->shape_count = SHAPES_MAX / 2;
	map_for_each(statement, &names->statements)
		statement->shape = NULL;
}

static struct shape *shape_find(struct names *names, const struct statement *statement)
{
	char redacted[TEXT_BYTES], key[TEXT_BYTES];
	const char *text = statement->text;
	struct shape *shape;
	size_t len;

	if (names->literals && statement->kind != THREAD_BACKGROUND) {
		redact_sql(text, strlen(text), redacted, sizeof(redacted));
		text = redacted;
	}
	/* The applier's statements are no client's, and may have no text. */
	key[0] = (char)statement->kind;
	len = 1 + fold_sql(text, key + 1, sizeof(key) - 1);
	if (len == 1 && statement->kind != THREAD_APPLIER)
		return names->shape_list[0];
	shape = map_get_bytes(&names->shapes, key, len);
	if (shape)
		return shape;
	if (names->shape_count == SHAPES_MAX)
		shapes_make_room(names);
	shape = shape_add(names, statement->kind, names->literals ? statement->text : key + 1);
	shape->key = memcpy(mem_zalloc(len), key, len);
	shape->key_len = len;
	map_put_bytes(&names->shapes, key, len, shape);
	return shape;
}

struct shape *names_shape(struct names *names, struct statement *statement)
{
	if (!names->shape_count)
		shape_add(names, THREAD_UNKNOWN, "");
	if (!statement->shape)
		statement->shape = shape_find(names, statement);
	statement->shape->connection_id = statement->connection_id;
	return statement->shape;
}

void shape_free(struct shape *shape)
{
	free(shape->key);
	free(shape);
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
		qsort(*shapes, count, sizeof(struct shape *), by_reads);
	return count;
}
