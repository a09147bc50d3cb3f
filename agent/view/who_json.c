/* Turns the lines of a statement's tags into an object. */
#include <stdlib.h>
#include <string.h>

#include "util/mem.h"
#include "view/who_json.h"

static json_t *tags_json(const char *tags)
{
	char *copy = mem_strdup(tags ? tags : ""), *rest = copy;
	json_t *object = json_object();

	for (char *value; (value = strsep(&rest, "\n"));) {
		const char *key = strsep(&value, "=");

		if (value)
			json_object_set_new(object, key, json_text(value));
	}
	free(copy);
	return object;
}

void who_json_add(json_t *object, const struct who *who)
{
	json_object_update_new(object,
			       json_pack("{so so so so}", "user", json_text(who->user), "schema",
					 json_text(who->schema), "tags", tags_json(who->tags),
					 "caller", json_text(who->caller)));
}
