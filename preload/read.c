/* A server's reads of its files, and a client's reads of its socket. */
#include <errno.h>
#include <sys/stat.h>

#include "preload/watch.h"

/* InnoDB's smallest compressed page. A read that is not aligned to it is of no page. */
#define PAGE_BYTES_MIN 1024

void watch_file_read(int fd, u64 offset, u64 len, u64 start_us)
{
	struct shared_record record;
	int saved = errno;
	struct stat st;

	/* A killed agent's ring fills, and from then on this test is all that a read costs. */
	if ((offset | len) % PAGE_BYTES_MIN || !len || len > SHARED_READ_BYTES_MAX ||
	    !ring_has_room(server_ring, __atomic_load_n(&server_ring->head, __ATOMIC_RELAXED),
			   sizeof(record)))
		return;
	if (!fstat(fd, &st) && S_ISREG(st.st_mode)) {
		watch_name();
		record.read =
			(struct ev_file_read){ watch_header(EV_FILE_READ, sizeof(record.read)),
					       st.st_ino, offset, len, fd };
		record.h.flags = start_us ? 0 : READ_F_AHEAD;
		record.extra = start_us ? record.h.ts_us - start_us : 0;
		ring_put(server_ring, &record);
	}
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
