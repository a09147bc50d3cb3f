/* Reads scattered pieces of memory, and carries on past those that are not there. */
#include <errno.h>
#include <string.h>
#include <sys/uio.h>

#include "target/proc/gather.h"

void gather_read(const struct process *process, const u64 *addresses, size_t count, size_t len,
		 void *buf)
{
	struct iovec local[GATHER_MAX], remote[GATHER_MAX];
	size_t pieces = 0;

	memset(buf, 0, count * len);
	for (size_t i = 0; i < count; i++) {
		if (!addresses[i])
			continue;
		/* The kernel pins memory a piece at a time, so neighbours are worth joining. */
		if (pieces && addresses[i - 1] && addresses[i] == addresses[i - 1] + len) {
			remote[pieces - 1].iov_len = local[pieces - 1].iov_len += len;
			continue;
		}
		local[pieces] = (struct iovec){ (char *)buf + i * len, len };
		remote[pieces++] = (struct iovec){ (void *)addresses[i], len };
	}
	/* A call ends at the first piece that fails. */
	for (size_t at = 0; at < pieces; at++) {
		ssize_t got = process_vm_readv(process->pid, local + at, pieces - at, remote + at,
					       pieces - at, 0);

		if (got < 0 && errno != EFAULT)
			return;
		for (; at < pieces && got >= (ssize_t)local[at].iov_len; at++)
			got -= (ssize_t)local[at].iov_len;
	}
}
