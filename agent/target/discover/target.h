/* The process to watch, and all that was found out about its build. */
#ifndef TARGET_DISCOVER_TARGET_H
#define TARGET_DISCOVER_TARGET_H

#include "event/stream.h"
#include "target/image/image.h"
#include "target/proc/process.h"

struct target {
	struct process process;
	struct image *image; /* NULL if the executable cannot be read */
	int exe_fd;	     /* the running executable, even if an upgrade deleted it */
	u64 bias;	     /* added to the image's addresses in memory */
	bool readable;	     /* its memory may be read */
	enum flavor flavor;
	char version[64];
};

#endif
