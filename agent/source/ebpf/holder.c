/*
 * The holder shares the agent's memory, so that it costs none and starts and ends at once, but not
 * its descriptors. It therefore makes bare system calls only, and since errno is shared too, those
 * that can fail come while the agent waits for its answer.
 */
#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "source/ebpf/holder.h"
#include "util/clock.h"
#include "util/mem.h"

/* Placing a probe can wait for the removal of another. */
#define ATTACH_US USEC_PER_SEC
/* The holder puts its timer back this often in its time, so two beats in a row may be late. */
#define BEATS 4
/* The alarm bounds the cost while the agent is away, so it may be late by this much. */
#define LEASE_US (500 * USEC_PER_MSEC)
#define RENEW_US (100 * USEC_PER_MSEC)
/* Without close_range, descriptors are closed one by one, up to far more than the agent opens. */
#define FDS_MAX 4096

struct holder {
	struct uprobe_plan plan;
	pid_t pid;
	int agent_fd, own_fd, alarm_fd;
	u64 grace_us, renewed_us;
	u64 until_us; /* the holder writes it */
	char stack[64 << 10] __attribute__((aligned(16)));
};

static struct timespec timespec_of(u64 us)
{
	return (struct timespec){ (time_t)(us / USEC_PER_SEC), (long)(us % USEC_PER_SEC * 1000) };
}

static void holder_arm(struct holder *holder, int timer, u64 until_us)
{
	struct itimerspec when = { .it_value = timespec_of(until_us) };

	syscall(SYS_timer_settime, timer, TIMER_ABSTIME, &when, NULL);
	__atomic_store_n(&holder->until_us, until_us, __ATOMIC_RELAXED);
}

/* Returns when the probes should go, unless the timer has ended the process by then. */
static void holder_hold(struct holder *holder, int timer)
{
	struct pollfd polled[] = { { holder->own_fd, POLLIN, 0 }, { holder->alarm_fd, POLLIN, 0 } };
	u64 lease_end_us = clock_now_us() + LEASE_US;
	char renewals[64];

	for (;;) {
		struct timespec beat = timespec_of(holder->grace_us / BEATS);

		if (syscall(SYS_ppoll, polled, ARRAY_SIZE(polled), &beat, NULL, 0) < 0 ||
		    polled[1].revents)
			return;
		if (polled[0].revents) {
			if (syscall(SYS_read, holder->own_fd, renewals, sizeof(renewals)) <= 0)
				return;
			lease_end_us = clock_now_us() + LEASE_US;
		}
		holder_arm(holder, timer, MIN(clock_now_us() + holder->grace_us, lease_end_us));
	}
}

/* Whoever waits for the capture's lock, or for a pipe to end, must not wait for us. */
static void holder_close_others(const struct holder *holder, const struct uprobe_links *links)
{
	int last = MAX(holder->own_fd, holder->alarm_fd);

	for (u32 i = 0; i < links->count; i++)
		last = MAX(last, links->fds[i]);
	if (syscall(SYS_close_range, last + 1, ~0U, 0))
		last = MAX(last, FDS_MAX);
	for (int fd = 0; fd <= last; fd++) {
		bool kept = fd == holder->own_fd || fd == holder->alarm_fd;

		for (u32 i = 0; i < links->count; i++)
			kept |= fd == links->fds[i];
		if (!kept)
			syscall(SYS_close, fd);
	}
}

static int holder_run(void *data)
{
	/* The one signal that also ends a stopped process. */
	struct sigevent fatal = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL };
	struct holder *holder = data;
	struct uprobe_links links = { 0 };
	int timer = 0, err = 0;

	syscall(SYS_prctl, PR_SET_NAME, "innoscope-lease", 0, 0, 0);
	/* Where that is allowed, it does not queue behind a busy server when the alarm comes. */
	syscall(SYS_setpriority, PRIO_PROCESS, 0, PRIO_MIN);
	if (syscall(SYS_timer_create, CLOCK_MONOTONIC, &fatal, &timer))
		err = -errno;
	if (!err) {
		holder_arm(holder, timer, clock_now_us() + ATTACH_US);
		err = uprobe_attach(&holder->plan, &links);
		holder_arm(holder, timer, clock_now_us() + holder->grace_us);
	}
	holder_close_others(holder, &links);
	syscall(SYS_write, holder->own_fd, &err, sizeof(err));
	if (!err)
		holder_hold(holder, timer);
	return 0;
}

static int holder_spawn(struct holder *holder)
{
	sigset_t all, before;
	int err = -ETIME;

	/* None of the agent's handlers may run in it. Its end sends no SIGCHLD. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	holder->pid = clone(holder_run, holder->stack + sizeof(holder->stack), CLONE_VM, holder);
	if (holder->pid < 0)
		err = -errno;
	close(holder->own_fd);
	if (holder->pid > 0 && read(holder->agent_fd, &err, sizeof(err)) != sizeof(err))
		err = -ETIME;
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return err;
}

int holder_start(const struct uprobe_plan *plan, int alarm_fd, u64 grace_us, struct holder **holder)
{
	struct holder *started;
	int fds[2], err;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds))
		return -errno;
	started = mem_zalloc(sizeof(*started));
	started->plan = *plan;
	started->agent_fd = fds[0];
	started->own_fd = fds[1];
	started->alarm_fd = alarm_fd;
	started->grace_us = MIN(grace_us, LEASE_US);
	err = holder_spawn(started);
	if (err)
		holder_end(started, true);
	else
		*holder = started;
	return err;
}

bool holder_renew(struct holder *holder, u64 now_us)
{
	if (now_us - holder->renewed_us < RENEW_US)
		return true;
	holder->renewed_us = now_us;
	return send(holder->agent_fd, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
}

u64 holder_until_us(const struct holder *holder)
{
	return __atomic_load_n(&holder->until_us, __ATOMIC_RELAXED);
}

bool holder_end(struct holder *holder, bool wait)
{
	if (holder->pid > 0) {
		/* Nobody else reaps a child that sends no signal, so the pid is still its own. */
		kill(holder->pid, SIGKILL);
		if (!TEMP_FAILURE_RETRY(waitpid(holder->pid, NULL, __WALL | (wait ? 0 : WNOHANG))))
			return false;
	}
	close(holder->agent_fd);
	free(holder);
	return true;
}
