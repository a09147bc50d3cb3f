/* Making and mapping the shared memory, which the library and 'innoscope run' both do. */
#ifndef PRELOAD_MEMORY_H
#define PRELOAD_MEMORY_H

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "preload/ring.h"

#define SHARED_SEALS (F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL)

/* Returns a descriptor above the standard ones, which closes on exec; or -1. */
static inline int ring_create(void)
{
	const u64 magic = SHARED_MAGIC;
	int low = memfd_create(SHARED_NAME, MFD_CLOEXEC | MFD_ALLOW_SEALING);
	int fd = low < 0 ? -1 : fcntl(low, F_DUPFD_CLOEXEC, 3);

	if (low >= 0)
		close(low);
	if (fd < 0 || (!fchmod(fd, 0600) && !ftruncate(fd, sizeof(struct shared_ring)) &&
		       pwrite(fd, &magic, sizeof(magic), 0) == sizeof(magic) &&
		       !fcntl(fd, F_ADD_SEALS, SHARED_SEALS)))
		return fd;
	close(fd);
	return -1;
}

/* NULL unless @fd is a ring of this very layout, whose size nobody can change. */
static inline struct shared_ring *ring_map(int fd)
{
	int seals = fcntl(fd, F_GET_SEALS);
	struct shared_ring *ring;
	struct stat st;

	if (seals < 0 || (seals & SHARED_SEALS) != SHARED_SEALS || fstat(fd, &st) ||
	    st.st_size != sizeof(*ring))
		return NULL;
	ring = mmap(NULL, sizeof(*ring), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (ring == MAP_FAILED)
		return NULL;
	if (ring->magic == SHARED_MAGIC)
		return ring;
	munmap(ring, sizeof(*ring));
	return NULL;
}

#endif
