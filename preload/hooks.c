/* The interposed calls. Each passes its arguments on untouched and returns what came back. */
#undef _FORTIFY_SOURCE /* which would define some of these inline */
#include <dlfcn.h>
#include <errno.h>
#include <libaio.h>
#include <liburing.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "preload/watch.h"

/* glibc declares poll's array write-only, which it is not. */
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#define HOOK __attribute__((visibility("default")))

/* The real function. Only a call from another library's constructor finds it unresolved. */
#define REAL(name) (__builtin_expect(!real.name, 0) ? hooks_resolve() : (void)0, real.name)

/* NOLINTBEGIN(bugprone-reserved-identifier): these are glibc's names */
int __poll_chk(struct pollfd *fds, nfds_t count, int timeout, size_t room);
int __ppoll_chk(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
		const sigset_t *mask, size_t room);
ssize_t __pread_chk(int fd, void *buf, size_t len, off_t offset, size_t room);
ssize_t __pread64_chk(int fd, void *buf, size_t len, off64_t offset, size_t room);
ssize_t __read_chk(int fd, void *buf, size_t len, size_t room);
ssize_t __recv_chk(int fd, void *buf, size_t len, size_t room, int flags);

/* clang-format off */
#define FOR_EACH_HOOK(X) \
	X(send) X(sendto) X(sendmsg) X(write) X(writev) X(recv) X(__recv_chk) X(read) X(__read_chk) \
	X(poll) X(__poll_chk) X(ppoll) X(__ppoll_chk) X(pread) X(pread64) X(__pread_chk) \
	X(__pread64_chk) X(io_submit) X(io_uring_submit) X(close) X(fclose) X(dup2) X(dup3)
#define DECLARE(name) __typeof__(name) *(name);
#define RESOLVE(name) real.name = dlsym(RTLD_NEXT, #name);

static struct {
	FOR_EACH_HOOK(DECLARE)
} real;

static void hooks_resolve(void)
{
	int saved = errno;

	FOR_EACH_HOOK(RESOLVE)
	dlerror();
	errno = saved;
}
/* clang-format on */

static void __attribute__((constructor)) hooks_start(void)
{
	int saved = errno;

	hooks_resolve();
	watch_start();
	errno = saved;
}

static inline ssize_t sent(int fd, ssize_t result)
{
	self.socket = fd + 1;
	self.blocked = result < 0 && errno == EAGAIN;
	if (result > 0)
		self.bytes += result;
	if (self.stalled_inode)
		watch_stalled_send(fd, result);
	return result;
}

/* TLS uses read and write. Only the socket that the thread is known to have counts. */
static inline ssize_t written(int fd, ssize_t result)
{
	if (fd + 1 == self.socket)
		return sent(fd, result);
	if (result < 0 && errno == EAGAIN)
		self.blocked = true;
	return result;
}

HOOK ssize_t send(int fd, const void *buf, size_t len, int flags)
{
	return sent(fd, REAL(send)(fd, buf, len, flags));
}

HOOK ssize_t sendto(int fd, const void *buf, size_t len, int flags, __CONST_SOCKADDR_ARG to,
		    socklen_t to_len)
{
	return sent(fd, REAL(sendto)(fd, buf, len, flags, to, to_len));
}

HOOK ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
	return sent(fd, REAL(sendmsg)(fd, message, flags));
}

HOOK ssize_t write(int fd, const void *buf, size_t len)
{
	return written(fd, REAL(write)(fd, buf, len));
}

HOOK ssize_t writev(int fd, const struct iovec *vector, int count)
{
	return written(fd, REAL(writev)(fd, vector, count));
}

/* A server that turns to its socket for the next command has finished the last. */
static inline void receiving(int fd)
{
	self.socket = fd + 1;
	if (self.stalled_inode)
		watch_statement_done(SEND_OK);
	self.commands++;
	self.bytes = 0;
	if (client_ring)
		watch_client_read_begin();
}

static inline ssize_t client_received(ssize_t result)
{
	watch_client_read_end(result);
	return result;
}

/*
 * These three leave the call last where nothing is watched, so that it is a jump: after a system
 * call, one more return costs as much as all the rest of a hook.
 */
#define RECEIVED(call)		 (client_ring ? client_received(call) : (call))
#define WAITED(timeout_ms, call) (wait_begins(fds, count, timeout_ms) ? waited(fds, call) : (call))
#define FILE_READ(call)                                                                            \
	({                                                                                         \
		u64 start_us = watch_is_on() ? watch_file_read(fd, buf, len, offset, 0) : 0;       \
		start_us ? read_ended(start_us, call) : (call);                                    \
	})

HOOK ssize_t recv(int fd, void *buf, size_t len, int flags)
{
	receiving(fd);
	return RECEIVED(REAL(recv)(fd, buf, len, flags));
}

HOOK ssize_t __recv_chk(int fd, void *buf, size_t len, size_t room, int flags)
{
	receiving(fd);
	return RECEIVED(REAL(__recv_chk)(fd, buf, len, room, flags));
}

HOOK ssize_t read(int fd, void *buf, size_t len)
{
	if (fd + 1 != self.socket)
		return REAL(read)(fd, buf, len);
	receiving(fd);
	return RECEIVED(REAL(read)(fd, buf, len));
}

HOOK ssize_t __read_chk(int fd, void *buf, size_t len, size_t room)
{
	if (fd + 1 != self.socket)
		return REAL(__read_chk)(fd, buf, len, room);
	receiving(fd);
	return RECEIVED(REAL(__read_chk)(fd, buf, len, room));
}

static inline bool wait_begins(const struct pollfd *fds, nfds_t count, u64 timeout_ms)
{
	if (!self.blocked || !server_ring || count != 1 || !timeout_ms || !(fds->events & POLLOUT))
		return false;
	watch_wait_begin(fds->fd, timeout_ms);
	self.socket = fds->fd + 1;
	return true;
}

static inline int waited(const struct pollfd *fds, int result)
{
	watch_wait_end(fds, result);
	return result;
}

static inline u64 timespec_ms(const struct timespec *timeout)
{
	return timeout ? (u64)timeout->tv_sec * 1000 + timeout->tv_nsec / 1000000 : UNKNOWN64;
}

HOOK int poll(struct pollfd *fds, nfds_t count, int timeout)
{
	return WAITED(timeout, REAL(poll)(fds, count, timeout));
}

HOOK int __poll_chk(struct pollfd *fds, nfds_t count, int timeout, size_t room)
{
	return WAITED(timeout, REAL(__poll_chk)(fds, count, timeout, room));
}

HOOK int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
	       const sigset_t *mask)
{
	return WAITED(timespec_ms(timeout), REAL(ppoll)(fds, count, timeout, mask));
}

HOOK int __ppoll_chk(struct pollfd *fds, nfds_t count, const struct timespec *timeout,
		     const sigset_t *mask, size_t room)
{
	return WAITED(timespec_ms(timeout), REAL(__ppoll_chk)(fds, count, timeout, mask, room));
}

static inline ssize_t read_ended(u64 start_us, ssize_t result)
{
	watch_file_read_end(start_us);
	return result;
}

HOOK ssize_t pread(int fd, void *buf, size_t len, off_t offset)
{
	return FILE_READ(REAL(pread)(fd, buf, len, offset));
}

HOOK ssize_t pread64(int fd, void *buf, size_t len, off64_t offset)
{
	return FILE_READ(REAL(pread64)(fd, buf, len, offset));
}

HOOK ssize_t __pread_chk(int fd, void *buf, size_t len, off_t offset, size_t room)
{
	return FILE_READ(REAL(__pread_chk)(fd, buf, len, offset, room));
}

HOOK ssize_t __pread64_chk(int fd, void *buf, size_t len, off64_t offset, size_t room)
{
	return FILE_READ(REAL(__pread64_chk)(fd, buf, len, offset, room));
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* A descriptor is forgotten before it closes: afterwards another thread may already have it. */
HOOK int close(int fd)
{
	watch_forget(fd);
	return REAL(close)(fd);
}

HOOK int fclose(FILE *stream)
{
	int saved = errno, fd = server_ring ? fileno_unlocked(stream) : -1;

	errno = saved;
	watch_forget(fd);
	return REAL(fclose)(stream);
}

HOOK int dup2(int from, int fd)
{
	watch_forget(fd);
	return REAL(dup2)(from, fd);
}

HOOK int dup3(int from, int fd, int flags)
{
	watch_forget(fd);
	return REAL(dup3)(from, fd, flags);
}

/* Requests are read before they go: afterwards another thread may complete and reuse them. */
HOOK int io_submit(io_context_t context, long count, struct iocb *requests[])
{
	for (long i = 0; i < count && watch_is_on(); i++) {
		if (requests[i]->aio_lio_opcode == IO_CMD_PREAD)
			watch_file_read(requests[i]->aio_fildes, requests[i]->u.c.buf,
					requests[i]->u.c.nbytes, requests[i]->u.c.offset,
					FILE_READ_F_ASYNC);
	}
	return REAL(io_submit) ? real.io_submit(context, count, requests) : -ENOSYS;
}

HOOK int io_uring_submit(struct io_uring *ring)
{
	const struct io_uring_sq *queue = &ring->sq;

	for (unsigned int i = queue->sqe_head; i != queue->sqe_tail && watch_is_on(); i++) {
		const struct io_uring_sqe *request =
			&queue->sqes[(i & *queue->kring_mask)
				     << !!(ring->flags & IORING_SETUP_SQE128)];
		const struct iovec *vector = (const void *)request->addr;

		if (request->flags & IOSQE_FIXED_FILE)
			continue;
		if (request->opcode == IORING_OP_READ)
			watch_file_read(request->fd, (void *)request->addr, request->len,
					request->off, FILE_READ_F_ASYNC);
		else if (request->opcode == IORING_OP_READV && request->len == 1)
			watch_file_read(request->fd, vector->iov_base, vector->iov_len,
					request->off, FILE_READ_F_ASYNC);
	}
	return REAL(io_uring_submit) ? real.io_uring_submit(ring) : -ENOSYS;
}
