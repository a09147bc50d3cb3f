/* The answer of whatif, for people and for programs. */
#ifndef VIEW_WHATIF_H
#define VIEW_WHATIF_H

#include <stdio.h>

#include "analysis/whatif/whatif.h"

/* Both print a whatif that has been answered. The caller checks @out for errors. */
void whatif_print_text(const struct whatif *whatif, FILE *out);
void whatif_print_json(const struct whatif *whatif, FILE *out);

#endif
