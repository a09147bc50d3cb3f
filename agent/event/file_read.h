/* A read of a file, as a hook sees it. The agent turns it into pages, so no stream has one. */
#ifndef EVENT_FILE_READ_H
#define EVENT_FILE_READ_H

#include "event/stream.h"

#define EV_FILE_READ 200

#define FILE_READ_F_ASYNC 0x01
#define FILE_READ_F_BARE  0x02 /* its thread uses no page: it does I/O, or loads the pool */
#define FILE_READ_F_AGAIN                                                                          \
	0x04 /* by a worker of io_uring: the submitter may have tried it first                     \
	      */

/* MySQL's thread that loads the pool. It is bare although it has a THD; a parallel reader is not.
 */
#define POOL_LOADER "ib_buf_dump"

/* InnoDB's smallest compressed page, and the most that it merges into one read. */
#define FILE_READ_BYTES_MIN 1024
#define FILE_READ_BYTES_MAX (4U << 20)

/* After a timed read, none is timed for this long. A hundred a second give a steady mean. */
#define FILE_READ_TIMING_GAP_US 10000

/* Libraries in running servers write this, so it grows only at its end. */
struct ev_file_read {
	struct ev_header h;
	u64 inode;
	u64 offset;
	u32 len;
	u32 fd;		/* may be unknown */
	u64 address;	/* of the buffer; this and the rest are 0 if unknown */
	u32 device;	/* see FILE_DEVICE */
	u32 generation; /* tells files apart that had one inode number in turn */
};

/* As the kernel packs it, which is not as stat does. */
#define FILE_DEVICE(major, minor) ((u32)(major) << 20 | (u32)(minor))

enum read_hook {
	READ_HOOK_NONE = 0,
	READ_HOOK_IOMAP = 1,
	READ_HOOK_SYSCALLS = 2,
};

static inline bool file_read_may_be_pages(u64 offset, u64 len)
{
	return !((offset | len) % FILE_READ_BYTES_MIN) && len && len <= FILE_READ_BYTES_MAX;
}

EV_ASSERT_SIZE(ev_file_read, 56);

#endif
