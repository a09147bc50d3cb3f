/* Reads a process through /proc and process_vm_readv(). */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "target/proc/process.h"
#include "util/clock.h"
#include "util/mem.h"

/* Fields of /proc/PID/stat, counted as proc(5) counts them. */
enum {
	STAT_STATE = 3,
	STAT_MAJOR_FAULTS = 12,
	STAT_THREADS = 20,
	STAT_START_TIME = 22,
};

/* The smallest page that Linux has; larger ones end on its multiples. */
#define MEMORY_PAGE 4096

int process_read_file(const struct process *process, const char *name, char *buf, size_t size)
{
	int fd = openat(process->dir_fd, name, O_RDONLY | O_CLOEXEC);
	size_t len = 0;
	ssize_t got = 0;
	int err;

	if (fd < 0)
		return -errno;
	while (len + 1 < size && (got = read(fd, buf + len, size - len - 1)) > 0)
		len += got;
	err = got < 0 ? -errno : 0;
	close(fd);
	buf[len] = '\0';
	return err ? err : (int)len;
}

/* The program's name may hold spaces and brackets, so count from the last bracket. */
static const char *stat_field(const char *stat, int field)
{
	const char *at = strrchr(stat, ')');

	for (int i = 2; at && i < field; i++)
		at = strchr(at + 1, ' ');
	return at ? at + 1 : "";
}

static void process_read_program(struct process *process)
{
	static const char deleted[] = " (deleted)";
	char path[PATH_MAX];
	ssize_t len = readlinkat(process->dir_fd, "exe", path, sizeof(path) - 1);
	char *suffix;

	if (len < 0) {
		/* Another user's exe link is closed to us, but its name is not. */
		if (process_read_file(process, "comm", process->program, sizeof(process->program)) >
		    0)
			process->program[strcspn(process->program, "\n")] = '\0';
		return;
	}
	path[len] = '\0';
	suffix = strstr(path, deleted);
	if (suffix && !suffix[strlen(deleted)])
		*suffix = '\0';
	snprintf(process->program, sizeof(process->program), "%s", basename(path));
}

int process_open(struct process *process, pid_t pid)
{
	u64 boot_epoch_us = clock_read_us(CLOCK_REALTIME) - clock_read_us(CLOCK_BOOTTIME);
	char text[2048];
	const char *tgid;
	int err;

	snprintf(text, sizeof(text), "/proc/%d", pid);
	*process = (struct process){ .pid = pid };
	process->dir_fd = open(text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (process->dir_fd < 0)
		return errno == ENOENT ? -ESRCH : -errno;

	/* htop shows thread ids, and people paste them. */
	err = process_read_file(process, "status", text, sizeof(text));
	if (err < 0)
		goto fail;
	tgid = strstr(text, "\nTgid:");
	if (tgid)
		process->pid = (pid_t)strtol(tgid + strlen("\nTgid:"), NULL, 10);
	if (process->pid != pid) {
		snprintf(text, sizeof(text), "/proc/%d", process->pid);
		close(process->dir_fd);
		process->dir_fd = open(text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	}

	err = process_read_file(process, "stat", text, sizeof(text));
	if (err < 0)
		goto fail;
	process->started_epoch_us =
		boot_epoch_us + strtoull(stat_field(text, STAT_START_TIME), NULL, 10) *
					USEC_PER_SEC / sysconf(_SC_CLK_TCK);
	process_read_program(process);
	if (process_alive(process))
		return 0;
	err = -ESRCH;
fail:
	process_close(process);
	return err;
}

void process_close(struct process *process)
{
	if (process->dir_fd >= 0)
		close(process->dir_fd);
	process->dir_fd = -1;
}

bool process_alive(const struct process *process)
{
	char stat[2048];
	char state;
	char path[32];

	/* The process's own stat file sums over every thread; the first thread's does not. */
	snprintf(path, sizeof(path), "task/%d/stat", process->pid);
	if (process_read_file(process, path, stat, sizeof(stat)) < 0)
		return false;
	state = *stat_field(stat, STAT_STATE);
	return (state != 'Z' && state != 'X') ||
	       strtol(stat_field(stat, STAT_THREADS), NULL, 10) > 1;
}

size_t process_list(bool (*wanted)(const char *program), pid_t **pids)
{
	DIR *proc = opendir("/proc");
	const struct dirent *entry;
	size_t count = 0;

	*pids = NULL;
	if (!proc)
		return 0;
	while ((entry = readdir(proc))) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
		struct process process;

		if (pid <= 0 || process_open(&process, pid))
			continue;
		if (wanted(process.program))
			*mem_push(*pids, count) = pid;
		process_close(&process);
	}
	closedir(proc);
	return count;
}

int process_read(const struct process *process, u64 address, void *buf, size_t len)
{
	struct iovec local = { buf, len };
	struct iovec remote = { (void *)address, len };
	ssize_t got = process_vm_readv(process->pid, &local, 1, &remote, 1, 0);

	if (got < 0)
		return -errno;
	return (size_t)got == len ? 0 : -EFAULT;
}

int process_read_string(const struct process *process, u64 address, char *buf, size_t size)
{
	size_t len = 0;
	int err = 0;

	/* A page at a time, since the string may end just before an unmapped one. */
	while (len + 1 < size && !memchr(buf, 0, len)) {
		size_t step = MIN(size - len - 1, MEMORY_PAGE - (address + len) % MEMORY_PAGE);

		err = process_read(process, address + len, buf + len, step);
		if (err)
			break;
		len += step;
	}
	buf[len] = '\0';
	return err;
}

u64 process_read_number(const struct process *process, u64 address, size_t width)
{
	u64 value = 0;

	if (width > sizeof(value) || process_read(process, address, &value, width))
		return UNKNOWN64;
	return value;
}

FILE *process_fopen(const struct process *process, const char *name)
{
	int fd = openat(process->dir_fd, name, O_RDONLY | O_CLOEXEC);

	return fd < 0 ? NULL : fdopen(fd, "r");
}

bool process_find_mapping(const struct process *process, bool (*wanted)(const char *file_name),
			  struct mapping *mapping)
{
	FILE *maps = process_fopen(process, "maps");
	char line[PATH_MAX], *dash;
	bool found = false;

	if (!maps)
		return false;
	while (!found && fgets(line, sizeof(line), maps)) {
		const char *file = strchr(line, '/');

		line[strcspn(line, "\n")] = '\0';
		found = file && wanted(basename(file));
		if (found) {
			mapping->start = strtoull(line, &dash, 16);
			mapping->end = strtoull(dash + 1, NULL, 16);
			snprintf(mapping->path, sizeof(mapping->path), "root%s", file);
		}
	}
	fclose(maps);
	return found;
}

void process_for_each(const struct process *process, const char *directory,
		      void (*visit)(void *ctx, u32 number), void *ctx)
{
	int fd = openat(process->dir_fd, directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *dir = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;

	if (!dir)
		return;
	while ((entry = readdir(dir))) {
		if (entry->d_name[0] != '.')
			visit(ctx, strtoul(entry->d_name, NULL, 10));
	}
	closedir(dir);
}

u64 process_socket(const struct process *process, u32 fd)
{
	static const char prefix[] = "socket:[";
	char path[32], link[64] = "";

	snprintf(path, sizeof(path), "fd/%u", fd);
	if (readlinkat(process->dir_fd, path, link, sizeof(link) - 1) < 0 ||
	    strncmp(link, prefix, strlen(prefix)) != 0)
		return 0;
	return strtoull(link + strlen(prefix), NULL, 10);
}

u64 process_major_faults(const struct process *process)
{
	char stat[2048];

	if (process_read_file(process, "stat", stat, sizeof(stat)) <= 0)
		return UNKNOWN64;
	return strtoull(stat_field(stat, STAT_MAJOR_FAULTS), NULL, 10);
}

u64 process_cpu_us(const struct process *process)
{
	clockid_t clock;

	return clock_getcpuclockid(process->pid, &clock) ? UNKNOWN64 : clock_read_us(clock);
}
