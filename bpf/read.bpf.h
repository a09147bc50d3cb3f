/* The server's reads of its files, from one of two kernel hooks. Neither traps. */
#ifndef BPF_READ_BPF_H
#define BPF_READ_BPF_H

#include <asm/unistd.h>
#include <linux/aio_abi.h>

#include "bpf/thread.bpf.h"
#include "event/file_read.h"

/* Servers submit one request a call, and Percona's up to this many. */
#define BATCH_MAX 256
/* The area of read-ahead in a pool of 512 pages, the least that has a midpoint. */
#define AREA_PAGES_MIN 16
/* A read that has not ended by now never will for us: its hook was taken off meanwhile. */
#define TIMED_US_MAX 10000000

/* The enum read_hook that sends reads now. One word, so that a switch counts none twice. */
u32 read_hook;
/* Whether a program is attached that sees reads end. */
u32 read_timing;

/* The one read that is being timed. @key is a kernel address that only that read has. */
struct {
	u64 key;
	u64 start_us;
	u64 next_us;
} timed;

/* Threads that race here start at the same moment, so either's key suits either's time. */
static __always_inline void timed_begin(u64 key, u64 now)
{
	if (!read_timing || now < timed.next_us)
		return;
	timed.next_us = now + TIMED_US_MAX;
	timed.start_us = now;
	timed.key = key;
}

static __always_inline void timed_end(void)
{
	u64 start_us = timed.start_us;
	struct ev_read_time *ev;
	struct current current;

	timed.key = 0;
	if (!read_hook || !current_is_server() || !current_find(&current))
		return;
	timed.next_us = current.now_us + FILE_READ_TIMING_GAP_US;
	ev = event_reserve(sizeof(*ev));
	if (!ev)
		return;
	ev->h = event_header(&current, EV_READ_TIME, sizeof(*ev));
	ev->waited_us = current.now_us - start_us;
	event_submit(ev);
}

static __always_inline bool current_is_pool_loader(void)
{
	char name[sizeof(POOL_LOADER)];

	bpf_get_current_comm(name, sizeof(name));
	for (u32 i = 0; i < sizeof(name); i++) {
		if (name[i] != POOL_LOADER[i])
			return false;
	}
	return true;
}

/* A thread asks for an aligned area of read-ahead in one go, so all of it is one statement's. */
static __always_inline bool read_goes_on(const struct thread_state *state,
					 const struct ev_file_read *read, u8 flags)
{
	return flags && state->named && read->offset == state->ahead_offset &&
	       read->offset & (AREA_PAGES_MIN * (u64)read->len - 1);
}

/* @read lacks only its header. */
static __always_inline int read_emit(const struct ev_file_read *read, u8 flags, u64 key,
				     const bool typed)
{
	struct ev_file_read *ev;
	struct current current;

	if (!current_find_thread(&current, typed))
		return 0;
	current.now_us = now_us();
	if (!read_goes_on(current.state, read, flags)) {
		current_find_statement(&current, typed);
		current_name(&current);
		current.state->bare = current.thd ? flags && current_is_pool_loader()
						  : config.thd.tls && !current_is_parallel_reader();
	}
	current.state->ahead_offset = flags ? read->offset + read->len : 0;
	if (current.state->bare)
		flags |= FILE_READ_F_BARE;
	ev = event_reserve(sizeof(*ev));
	if (!ev)
		return event_lose();
	*ev = *read;
	ev->h = event_header(&current, EV_FILE_READ, sizeof(*ev));
	ev->h.flags = flags;
	event_submit(ev);
	if (!flags)
		timed_begin(key, current.now_us);
	return 0;
}

static __always_inline u64 iter_address(struct iov_iter *iter)
{
	u64 address = 0;

	if (iter->iter_type == bpf_core_enum_value(enum iter_type, ITER_UBUF))
		return (u64)iter->ubuf;
	/* The vector shares its place with the plain buffer, and begins with an address. */
	if (iter->iter_type == bpf_core_enum_value(enum iter_type, ITER_IOVEC))
		bpf_probe_read_kernel(&address, sizeof(address), iter->ubuf);
	return address;
}

/* From Linux 6.4. Only direct I/O comes here, by whichever call it was asked for. */
SEC("tp_btf/iomap_dio_rw_begin")
int BPF_PROG(on_direct, struct kiocb *request, struct iov_iter *iter)
{
	struct ev_file_read read = { .fd = UNKNOWN32 };
	struct inode *inode;
	u8 flags = 0;

	if (!current_is_server() || read_hook != READ_HOOK_IOMAP || iter->data_source ||
	    !file_read_may_be_pages(request->ki_pos, iter->count))
		return 0;
	inode = request->ki_filp->f_inode;
	read.inode = inode->i_ino;
	read.device = inode->i_sb->s_dev;
	read.generation = inode->i_generation;
	read.offset = request->ki_pos;
	read.len = iter->count;
	read.address = iter_address(iter);
	if (request->ki_complete) {
		flags = FILE_READ_F_ASYNC;
		if (bpf_get_current_task_btf()->flags & PF_IO_WORKER)
			flags |= FILE_READ_F_AGAIN;
	}
	return read_emit(&read, flags, (u64)request, true);
}

SEC("tp_btf/iomap_dio_complete")
int BPF_PROG(on_direct_end, void *request)
{
	if ((u64)request == timed.key)
		timed_end();
	return 0;
}

/*
 * @key is 0 for an asynchronous read. Not static, so that the verifier goes through it once, and
 * not for each turn of a loop.
 */
__noinline int read_by_descriptor(u32 fd, u64 address, u64 len, u64 offset, u64 key)
{
	struct ev_file_read read = { .offset = offset, .len = len, .fd = fd, .address = address };
	struct inode *inode;
	struct file *file;

	if (!file_read_may_be_pages(offset, len))
		return 0;
	file = current_file(fd);
	inode = BPF_CORE_READ(file, f_inode);
	if (!inode)
		return 0;
	read.inode = BPF_CORE_READ(inode, i_ino);
	read.device = BPF_CORE_READ(inode, i_sb, s_dev);
	read.generation = BPF_CORE_READ(inode, i_generation);
	return read_emit(&read, key ? 0 : FILE_READ_F_ASYNC, key, false);
}

__noinline int read_by_iocb(u64 address)
{
	struct iocb request;

	if (bpf_probe_read_user(&request, sizeof(request), (void *)address) ||
	    request.aio_lio_opcode != IOCB_CMD_PREAD)
		return 0;
	return read_by_descriptor(request.aio_fildes, request.aio_buf, request.aio_nbytes,
				  request.aio_offset, 0);
}

/* The request that is @nth in line in the io_uring at @address. */
__noinline int read_by_sqe(u64 address, u32 nth)
{
	struct io_ring_ctx *uring = (void *)address;
	u32 entries = BPF_CORE_READ(uring, sq_entries), *order = BPF_CORE_READ(uring, sq_array);
	u32 index = (BPF_CORE_READ(uring, cached_sq_head) + nth) & (entries - 1);
	struct uring_request request;

	if (order)
		bpf_probe_read_kernel(&index, sizeof(index), order + index);
	if (BPF_CORE_READ(uring, flags) & URING_SETUP_SQE128)
		index *= 2;
	if (bpf_probe_read_kernel(&request, sizeof(request),
				  (void *)BPF_CORE_READ(uring, sq_sqes) +
					  (u64)index * URING_SQE_BYTES) ||
	    request.flags & URING_FIXED_FILE)
		return 0;
	if (request.opcode == URING_OP_READ)
		return read_by_descriptor(request.fd, request.address, request.len, request.offset,
					  0);
	if (request.opcode == URING_OP_READV && request.len == 1)
		return read_by_descriptor(request.fd, user_word(request.address),
					  user_word(request.address + sizeof(u64)), request.offset,
					  0);
	return 0;
}

static __always_inline void reads_in_aio(const void *registers)
{
	u64 count = arch_syscall_argument(registers, 1), list = arch_syscall_argument(registers, 2);

	for (u64 i = 0; i < BATCH_MAX && i < count; i++)
		read_by_iocb(user_word(list + i * sizeof(u64)));
}

static __always_inline void reads_in_uring(const void *registers)
{
	u32 count = arch_syscall_argument(registers, 1), waiting;
	struct io_ring_ctx *uring;
	struct file *file;

	if (!bpf_core_type_exists(struct io_ring_ctx) || !count)
		return;
	file = current_file(arch_syscall_argument(registers, 0));
	uring = BPF_CORE_READ(file, private_data);
	waiting = BPF_CORE_READ(uring, rings, sq.tail) - BPF_CORE_READ(uring, cached_sq_head);
	for (u32 i = 0; i < BATCH_MAX && i < count && i < waiting; i++)
		read_by_sqe((u64)uring, i);
}

/* The last resort: it runs at the start of every system call on the host. */
SEC("tp_btf/sys_enter")
int BPF_PROG(on_call, void *registers, long call)
{
	/* The address as a plain number, which is all that a function of our own may be given. */
	u64 key;

	if ((call != __NR_pread64 && call != __NR_io_submit && call != __NR_io_uring_enter) ||
	    !current_is_server() || read_hook != READ_HOOK_SYSCALLS)
		return 0;
	if (call == __NR_io_submit) {
		reads_in_aio(registers);
	} else if (call == __NR_io_uring_enter) {
		reads_in_uring(registers);
	} else {
		bpf_probe_read_kernel(&key, sizeof(key), ctx);
		read_by_descriptor(arch_syscall_argument(registers, 0),
				   arch_syscall_argument(registers, 1),
				   arch_syscall_argument(registers, 2),
				   arch_syscall_argument(registers, 3), key);
	}
	return 0;
}

/* Attached only for a round of timing. Each thread has its registers saved in its own place. */
SEC("tp_btf/sys_exit")
int BPF_PROG(on_call_end, void *registers)
{
	if ((u64)registers == timed.key)
		timed_end();
	return 0;
}

#endif
