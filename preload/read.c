/* A server's reads of its files, and a client's reads of its socket. */
#include <errno.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "preload/watch.h"

/* Above the open files of most servers. A higher descriptor costs an fstat for each read. */
#define KNOWN_FILES 65536

/* What each descriptor was last seen to be. Only the pages that are used take memory. */
static struct known_file {
	u64 inode; /* 0 if unknown; written last */
	u32 device;
} known_files[KNOWN_FILES];

static u64 next_timed_us;

void watch_forget(int fd)
{
	if (fd >= 0 && fd < KNOWN_FILES &&
	    __atomic_load_n(&known_files[fd].inode, __ATOMIC_RELAXED))
		__atomic_store_n(&known_files[fd].inode, 0, __ATOMIC_RELAXED);
}

/* Fills in the file of @read, from memory unless it must be @fresh. False if it is no plain file.
 */
static bool file_find(struct ev_file_read *read, bool fresh)
{
	struct known_file spare = { 0 };
	struct known_file *known = read->fd < KNOWN_FILES ? &known_files[read->fd] : &spare;
	struct stat st;

	read->inode = __atomic_load_n(&known->inode, __ATOMIC_ACQUIRE);
	read->device = __atomic_load_n(&known->device, __ATOMIC_RELAXED);
	if (read->inode && !fresh)
		return true;
	if (fstat((int)read->fd, &st) || !S_ISREG(st.st_mode))
		st = (struct stat){ 0 };
	read->inode = st.st_ino;
	read->device = FILE_DEVICE(major(st.st_dev), minor(st.st_dev));
	__atomic_store_n(&known->device, read->device, __ATOMIC_RELAXED);
	__atomic_store_n(&known->inode, read->inode, __ATOMIC_RELEASE);
	return read->inode;
}

/* Whether a turn has come, which only one thread then gets. */
static bool turn_take(u64 *next_us, u64 now_us)
{
	u64 due_us = __atomic_load_n(next_us, __ATOMIC_RELAXED);

	return now_us >= due_us &&
	       __atomic_compare_exchange_n(next_us, &due_us, now_us + FILE_READ_TIMING_GAP_US,
					   false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

u64 watch_file_read(int fd, const void *buf, u64 len, u64 offset, u8 flags)
{
	struct shared_record record;
	bool timed;
	int saved;

	/* A killed agent's ring fills, and from then on this test is all that a read costs. */
	if (!file_read_may_be_pages(offset, len) ||
	    !ring_has_room(server_ring, __atomic_load_n(&server_ring->head, __ATOMIC_RELAXED),
			   sizeof(record)))
		return 0;
	saved = errno;
	if (!watch_name())
		flags |= FILE_READ_F_BARE;
	record.extra = 0;
	record.read = (struct ev_file_read){ .h = watch_header(EV_FILE_READ, sizeof(record.read)),
					     .offset = offset,
					     .len = len,
					     .fd = fd,
					     .address = (u64)buf };
	record.h.flags = flags;
	timed = !flags && turn_take(&next_timed_us, record.h.ts_us);
	/* A timed read also asks anew, in case its descriptor was closed behind the hooks' back. */
	if (!file_find(&record.read, timed) || !ring_put(server_ring, &record))
		timed = false;
	errno = saved;
	return timed ? watch_now_us() : 0;
}

void watch_file_read_end(u64 start_us)
{
	struct shared_record record;
	int saved = errno;

	record.extra = 0;
	record.h = watch_header(EV_READ_TIME, sizeof(record.time));
	record.time.waited_us = record.h.ts_us - start_us;
	ring_put(server_ring, &record);
	errno = saved;
}

void watch_client_read_begin(void)
{
	struct shared_client *client = &client_ring->client;
	struct ev_header now = watch_header(EV_CLIENT, 0);
	u64 since_us = __atomic_exchange_n(&client->idle_since_us, 0, __ATOMIC_RELAXED);

	__atomic_store_n(&client->tid, now.tid, __ATOMIC_RELAXED);
	if (since_us && since_us < now.ts_us &&
	    now.ts_us - since_us > __atomic_load_n(&client->longest_gap_us, __ATOMIC_RELAXED))
		__atomic_store_n(&client->longest_gap_us, now.ts_us - since_us, __ATOMIC_RELAXED);
}

void watch_client_read_end(ssize_t result)
{
	struct shared_client *client = &client_ring->client;

	/* After EAGAIN it polls, which is still waiting for the server. */
	if (result <= 0)
		return;
	__atomic_fetch_add(&client->bytes, result, __ATOMIC_RELAXED);
	__atomic_fetch_add(&client->reads, 1, __ATOMIC_RELAXED);
	__atomic_store_n(&client->idle_since_us, watch_now_us(), __ATOMIC_RELAXED);
}
