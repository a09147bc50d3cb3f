/* Functions and their stack frames by .eh_frame, which no stripping removes. */
#ifndef TARGET_IMAGE_FRAMES_H
#define TARGET_IMAGE_FRAMES_H

#include "bpf/probes.h"
#include "target/image/image.h"

/* DWARF's numbers for the two registers that a frame may be measured from. */
struct frame_registers {
	u32 stack_pointer;
	u32 frame_pointer;
};

/* The function around @address; its size is 0 if there is none. */
struct span image_function_at(const struct image *image, u64 address);
/* How to find the caller's frame from code at @address. False if .eh_frame has no plain rule. */
bool image_frame_rule(struct image *image, const struct frame_registers *registers, u64 address,
		      struct frame_rule *rule);

#endif
