/*
 * calls cpu PID   the process's CPU time so far, in microseconds
 * calls host FILE nanoseconds for a send and its receive, a direct read of FILE, and an empty call
 * calls hooks     nanoseconds that a preloaded library adds to each call, against libc's own
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/login.h"

#define ROUNDS 3000
#define CALLS  200

/* Keeps the fastest round in @best: whatever disturbs one only adds to it. */
#define TIME(best, call)                                                                           \
	do {                                                                                       \
		double start = now(), ns;                                                          \
                                                                                                   \
		for (int i = 0; i < CALLS; i++)                                                    \
			(call);                                                                    \
		ns = (now() - start) * 1e9 / CALLS;                                                \
		(best) = !(best) || ns < (best) ? ns : (best);                                     \
	} while (0)

#define COMPARE(name, ...)                                                                         \
	do {                                                                                       \
		__typeof__(name) *volatile own = dlsym(libc, #name), *volatile hook = name;        \
		double bare = 0, hooked = 0;                                                       \
                                                                                                   \
		for (int round = 0; round < ROUNDS; round++) {                                     \
			TIME(bare, own(__VA_ARGS__));                                              \
			TIME(hooked, hook(__VA_ARGS__));                                           \
		}                                                                                  \
		printf("%-6s %+5.1f ns on %.0f (%.3f)%s\n", #name, hooked - bare, bare,            \
		       hooked / bare, own == hook ? ", not hooked" : "");                          \
	} while (0)

char mysql_real_data_home[1];

static void compare_hooks(int fd)
{
	void *libc = dlopen("libc.so.6", RTLD_NOW);
	struct pollfd polled = { fd, POLLOUT, 0 };
	int zero = open("/dev/zero", O_RDWR);
	char byte = 0;

	COMPARE(send, fd, &byte, 0, MSG_DONTWAIT);
	COMPARE(recv, fd, &byte, 1, MSG_DONTWAIT);
	COMPARE(write, zero, &byte, 1);
	COMPARE(pread, zero, &byte, 1, 0);
	COMPARE(poll, &polled, 1, 0);
}

/* In a hole of a file no disk is asked, which leaves the kernel's own path and its hooks. */
static void time_host(const int fds[2], const char *path)
{
	static char page[4096] __attribute__((aligned(4096)));
	int file = open(path, O_RDWR | O_CREAT | O_DIRECT, 0600);
	double pair = 0, direct = 0, empty = 0;
	char byte = 0;

	if (file < 0 || ftruncate(file, sizeof(page)) || pread(file, page, sizeof(page), 0) <= 0)
		die("cannot read the file with O_DIRECT");
	for (int round = 0; round < ROUNDS / 6; round++) {
		TIME(pair, (send(fds[0], &byte, 1, 0), recv(fds[1], &byte, 1, 0)));
		TIME(direct, pread(file, page, sizeof(page), 0));
		TIME(empty, getppid());
	}
	printf("%.1f %.1f %.1f\n", pair, direct, empty);
}

int main(int argc, char **argv)
{
	struct timespec time;
	clockid_t clock;
	int fds[2];

	if (argc < 2 || socketpair(AF_UNIX, SOCK_STREAM, 0, fds))
		die("see the top of tools/bench/calls.c");
	if (argc > 2 && !strcmp(argv[1], "cpu")) {
		if (clock_getcpuclockid((pid_t)strtol(argv[2], NULL, 10), &clock) ||
		    clock_gettime(clock, &time))
			die("no such process");
		printf("%ld\n", time.tv_sec * 1000000 + time.tv_nsec / 1000);
	} else if (!strcmp(argv[1], "hooks")) {
		compare_hooks(fds[0]);
	} else if (argc > 2) {
		time_host(fds, argv[2]);
	} else {
		die("see the top of tools/bench/calls.c");
	}
	return 0;
}
