/* Sends. One that gives EAGAIN opens a wait, and the thread's next send ends it. */
#ifndef BPF_SEND_BPF_H
#define BPF_SEND_BPF_H

#include <asm/errno.h>
#include <asm/unistd.h>

#include "bpf/thread.bpf.h"

/* Where statements cannot be told apart, a silence this long (a choice) starts a new one. */
#define SILENCE_US 1000000

static __always_inline u32 socket_queued(struct sock *sk)
{
	struct tcp_sock *tcp = (void *)sk;

	if (BPF_CORE_READ(sk, __sk_common.skc_family) == AF_UNIX)
		return BPF_CORE_READ(sk, sk_wmem_alloc.refs.counter);
	return BPF_CORE_READ(tcp, write_seq) - BPF_CORE_READ(tcp, snd_una);
}

/* KILL shuts the socket down from the server's side; a client that leaves does it from its own. */
static __always_inline u32 socket_ending(struct sock *sk)
{
	u8 state = BPF_CORE_READ(sk, __sk_common.skc_state);
	struct unix_sock *local = (void *)sk;

	if (BPF_CORE_READ(sk, __sk_common.skc_family) != AF_UNIX) {
		bool by_client =
			state == TCP_CLOSE || state == TCP_CLOSE_WAIT || state == TCP_ESTABLISHED;

		return by_client ? SEND_CLOSED : SEND_KILLED;
	}
	if (bpf_core_type_exists(struct unix_sock) && BPF_CORE_READ(local, peer, sk_socket))
		return SEND_KILLED;
	return SEND_CLOSED;
}

static __always_inline void send_done(const struct current *current, u32 outcome)
{
	struct ev_send_done *ev = event_reserve(sizeof(*ev));

	current->state->stalled = false;
	if (!ev) {
		event_lose();
		return;
	}
	ev->h = event_header(current, EV_SEND_DONE, sizeof(*ev));
	ev->socket = current->state->socket;
	ev->bytes_sent = current->state->bytes;
	ev->since_last_send_us = current->now_us - current->state->last_send_us;
	ev->outcome = outcome;
	ev->pad = 0;
	event_submit(ev);
}

static __always_inline void send_resume(const struct current *current, struct sock *sk, u32 outcome)
{
	struct ev_send_resume *ev = event_reserve(sizeof(*ev));

	if (!ev) {
		event_lose();
	} else {
		ev->h = event_header(current, EV_SEND_RESUME, sizeof(*ev));
		ev->socket = current->state->socket;
		ev->waited_us = current->now_us - current->state->wait_start_us;
		ev->outcome = outcome;
		ev->queued = socket_queued(sk);
		event_submit(ev);
	}
	current->state->wait_start_us = 0;
	current->state->stalled = outcome == SEND_OK;
}

static __always_inline void send_wait(const struct current *current, struct sock *sk)
{
	struct ev_send_wait *ev;

	current_name(current);
	current->state->wait_start_us = current->now_us;
	current->state->stalled = true;
	ev = event_reserve(sizeof(*ev));
	if (!ev) {
		event_lose();
		return;
	}
	ev->h = event_header(current, EV_SEND_WAIT, sizeof(*ev));
	ev->socket = current->state->socket;
	ev->bytes_sent = current->state->bytes;
	ev->earlier_us = 0;
	ev->sndbuf = BPF_CORE_READ(sk, sk_sndbuf);
	ev->queued = socket_queued(sk);
	event_submit(ev);
}

static __always_inline bool send_is_new(const struct current *current, u64 socket)
{
	const struct thread_state *state = current->state;

	if (state->socket != socket || state->thd != current->thd)
		return true;
	if (current->query_id != UNKNOWN64)
		return state->query_id != current->query_id;
	return !state->wait_start_us && current->now_us - state->last_send_us > SILENCE_US;
}

/* MySQL answers a client that has taken all and hung up with an error, which cannot be sent. */
static __always_inline bool statement_is_over(const struct current *current)
{
	return current->state->named_query && !user_word(current->thd + config.thd.query);
}

static __always_inline void send_seen(struct sock *sk, u64 socket, long result, const bool typed)
{
	struct thread_state *state;
	struct current current;
	u32 outcome = SEND_OK;

	if (result == -EINTR || !current_find_untimed(&current, typed))
		return;
	state = current.state;
	/* Nearly every send is of a statement that has not waited, and needs no time. */
	current.now_us =
		result > 0 && !state->stalled && current.query_id != UNKNOWN64 ? 0 : now_us();
	if (send_is_new(&current, socket)) {
		/* A wait that no send ended is the agent's to explain: it knows the timeout. */
		if (state->stalled && !state->wait_start_us)
			send_done(&current, SEND_OK);
		state->socket = socket;
		state->thd = current.thd;
		state->query_id = current.query_id;
		state->bytes = state->wait_start_us = state->stalled = 0;
	}
	if (result < 0 && result != -EAGAIN)
		outcome = socket_ending(sk);
	if (state->wait_start_us)
		send_resume(&current, sk, outcome);
	else if (state->stalled && outcome != SEND_OK)
		send_done(&current, statement_is_over(&current) ? SEND_OK : outcome);
	state->last_send_us = current.now_us;
	if (result > 0)
		state->bytes += result;
	else if (result == -EAGAIN)
		send_wait(&current, sk);
}

static __always_inline bool is_connection(u16 type, u16 family)
{
	return type == SOCK_STREAM &&
	       (family == AF_UNIX || family == AF_INET || family == AF_INET6);
}

static __always_inline void send_on(struct socket *socket, long result)
{
	struct sock *sk = BPF_CORE_READ(socket, sk);

	if (is_connection(BPF_CORE_READ(socket, type), BPF_CORE_READ(sk, __sk_common.skc_family)))
		send_seen(sk, BPF_CORE_READ(socket, file, f_inode, i_ino), result, false);
}

SEC("tp_btf/sock_send_length")
int BPF_PROG(on_send, struct sock *sk, int result)
{
	if (current_is_server() && is_connection(sk->sk_socket->type, sk->__sk_common.skc_family))
		send_seen(sk, sk->sk_socket->file->f_inode->i_ino, result, true);
	return 0;
}

/* Before Linux 6.3. It runs at the end of every system call on the host. */
SEC("tp_btf/sys_exit")
int BPF_PROG(on_syscall, void *registers, long result)
{
	struct file *file;
	u64 call;

	if (!current_is_server())
		return 0;
	call = arch_syscall_number(registers);
	if (call != __NR_sendto && call != __NR_sendmsg && call != __NR_write &&
	    call != __NR_writev)
		return 0;
	file = current_file(arch_syscall_argument(registers, 0));
	if ((BPF_CORE_READ(file, f_inode, i_mode) & S_IFMT) == S_IFSOCK)
		send_on(BPF_CORE_READ(file, private_data), result);
	return 0;
}

#endif
