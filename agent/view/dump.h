/* Events, one a line. */
#ifndef VIEW_DUMP_H
#define VIEW_DUMP_H

#include <stdio.h>

#include "analysis/names.h"

/* @names has seen the event, and gives a page its table and a thread its connection. */
void dump_print(struct names *names, const struct ev_header *ev, bool json, FILE *out);

#endif
