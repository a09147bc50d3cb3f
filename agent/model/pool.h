/* The reference buffer pool. It is given accesses, settings and a starting list, and no outcome. */
#ifndef MODEL_POOL_H
#define MODEL_POOL_H

#include "model/state.h"

extern const char *const policy_names[POLICIES];
/* Whether old_blocks_pct and old_blocks_time_ms mean anything to it. */
bool pool_policy_has_midpoint(enum policy policy);
/* Whether it follows the server's cleaner and reserved blocks, and so heeds lru_scan_depth. */
bool pool_policy_is_as_server(enum policy policy);

/* A zeroed pool is ready for this. It empties the pool and keeps the counts. */
void pool_reset(struct pool *pool, const struct pool_config *config);
void pool_free(struct pool *pool);
/* Changes settings as a running server would. The policy and the instances stay. */
void pool_configure(struct pool *pool, const struct pool_config *config);

/* Loads a snapshot: begin, then its pages from head to tail, then end, for each instance. */
void pool_load_begin(struct pool *pool, const struct ev_lru_begin *begin);
void pool_load_page(struct pool *pool, u32 instance, const struct lru_page *page, u32 now_ms);
void pool_load_end(struct pool *pool, u32 instance);

/* Serves the accesses in order, and adds to the pool's counts, which are in pages. */
void pool_run(struct pool *pool, const struct access *accesses, size_t count);

#endif
