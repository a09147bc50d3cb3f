/* The account and tags of a statement, for programs. */
#ifndef VIEW_WHO_JSON_H
#define VIEW_WHO_JSON_H

#include "analysis/who.h"
#include "view/json.h"

/* Adds user, schema, tags and caller to @object. */
void who_json_add(json_t *object, const struct who *who);

#endif
