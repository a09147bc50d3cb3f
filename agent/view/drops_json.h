/* The report's drops, for programs. */
#ifndef VIEW_DROPS_JSON_H
#define VIEW_DROPS_JSON_H

#include "analysis/analysis.h"
#include "view/json.h"

json_t *drops_json(struct analysis *analysis);

#endif
