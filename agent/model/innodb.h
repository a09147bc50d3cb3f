/* What those who make accesses must know of a family's InnoDB. */
#ifndef MODEL_INNODB_H
#define MODEL_INNODB_H

#include "event/stream.h"
#include "util/base.h"

/* Whether a writing statement's accesses to the system tablespace set off no read-ahead. */
bool innodb_system_writes_skip_ahead(enum flavor flavor);

#endif
