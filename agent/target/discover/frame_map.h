/* Where the pool's frames lie in the server's memory, and the descriptor of each. */
#ifndef TARGET_DISCOVER_FRAME_MAP_H
#define TARGET_DISCOVER_FRAME_MAP_H

#include "target/discover/pool.h"

/* Descriptors side by side, whose frames lie side by side after them. */
struct frame_run {
	u64 descriptor, frame; /* the first of each */
	u32 count;
	u32 number; /* of its first frame, counting through all runs */
};

struct frame_map {
	struct frame_run *runs; /* by address */
	size_t run_count;
	u32 frames;
	u32 page_size;
	u32 stride;   /* from one descriptor to the next, in bytes */
	u32 frame_at; /* where a descriptor points at its frame */
};

/* False, with @map empty, unless the frames that it finds add up to the pool's size. */
bool frame_map_find(struct frame_map *map, const struct target *target,
		    const struct pool_layout *pool);
void frame_map_free(struct frame_map *map);
/* The number of the frame that @address lies in, or UNKNOWN32. */
u32 frame_map_number(const struct frame_map *map, u64 address);
/* The address of the descriptor of frame @number, or 0 if there is no such frame. */
u64 frame_map_descriptor(const struct frame_map *map, u32 number);

#endif
