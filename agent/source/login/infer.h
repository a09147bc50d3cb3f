/* Who holds a metadata lock, where no performance_schema says so and the statements must hint. */
#ifndef SOURCE_LOGIN_INFER_H
#define SOURCE_LOGIN_INFER_H

#include "source/login/round.h"

/* Adds holds, flagged HOLD_F_INFERRED, from the round's processes. It asks the server nothing. */
void round_infer_metadata(struct round *round);

#endif
