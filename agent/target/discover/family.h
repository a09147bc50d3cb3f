/* What the steps of discovery share, and the little that differs between MySQL and MariaDB. */
#ifndef TARGET_DISCOVER_FAMILY_H
#define TARGET_DISCOVER_FAMILY_H

#include "target/discover/layout.h"
#include "target/arch/code.h"
#include "target/arch/xref.h"

struct discovery {
	const struct target *target;
	struct layout *layout;
	struct variables variables;
	struct functions functions;	 /* those that touch the pool */
	const struct function *exporter; /* that copies its fields for SHOW STATUS, if any */
	bool one_pool; /* at a fixed address, so code names its fields absolutely */
};

struct family {
	/* Fills in the THD layout as far as it can. */
	void (*find_thd)(const struct target *target, struct thd_layout *thd);
	/* Finds the instances, list lengths and counters, and the functions. Returns why not. */
	const char *(*find_pool)(struct discovery *discovery);
	/* Adds the sites that its names give; those still missing are then sought by their code. */
	void (*find_sites)(struct discovery *discovery);
};

extern const struct family mariadb_family, mysql_family;

/* The function's first use of the pool's field at @offset, or NULL. */
const struct use *discovery_use(const struct discovery *discovery, const struct function *function,
				u64 offset, bool changes);
void discovery_gap(struct discovery *discovery, const char *sentence);

/* infer.c: completes the pool's layout from its code and live memory. Returns why not. */
const char *infer_pool(struct discovery *discovery);

/* sites.c */
bool sites_add(struct discovery *discovery, enum site_role role, struct span function);
void sites_complete(struct discovery *discovery);

#endif
