#ifndef VIEW_WHATIF_H
#define VIEW_WHATIF_H

#include <stdio.h>

#include "analysis/whatif/whatif.h"

void whatif_print_text(const struct whatif *whatif, FILE *out);
void whatif_print_json(const struct whatif *whatif, FILE *out);

#endif
