/* A process on this host, read from outside without stopping it. */
#ifndef TARGET_PROC_PROCESS_H
#define TARGET_PROC_PROCESS_H

#include <limits.h>
#include <stdio.h>
#include <sys/types.h>

#include "util/base.h"

struct process {
	pid_t pid;
	int dir_fd; /* /proc/PID, which never comes to mean another process */
	u64 started_epoch_us;
	char program[64]; /* the executable's file name */
};

/* A part of a file in a process's memory. */
struct mapping {
	u64 start, end;
	char path[PATH_MAX]; /* below /proc/PID */
};

/* Lists the processes whose program is @wanted, and returns how many. The caller frees @pids. */
size_t process_list(bool (*wanted)(const char *program), pid_t **pids);

/* These return a negative errno and print nothing. */
int process_open(struct process *process, pid_t pid);
void process_close(struct process *process);
bool process_alive(const struct process *process);
/* Reads a file below /proc/PID into @buf, with a NUL after it. Returns its length. */
int process_read_file(const struct process *process, const char *name, char *buf, size_t size);
/* Reads all @len bytes of memory, or fails. */
int process_read(const struct process *process, u64 address, void *buf, size_t len);
/* @buf ends in a NUL even on failure. */
int process_read_string(const struct process *process, u64 address, char *buf, size_t size);
/* The little-endian number of @width bytes at @address, or UNKNOWN64. */
u64 process_read_number(const struct process *process, u64 address, size_t width);
/* Finds the lowest mapping of a @wanted file. If there is none, @mapping is left as it was. */
bool process_find_mapping(const struct process *process, bool (*wanted)(const char *file_name),
			  struct mapping *mapping);
/* Opens a file below /proc/PID for reading, or returns NULL. */
FILE *process_fopen(const struct process *process, const char *name);
/* Calls @visit with the number of each entry of @directory, such as "task" or "fd". */
void process_for_each(const struct process *process, const char *directory,
		      void (*visit)(void *ctx, u32 number), void *ctx);
/* The inode of the socket behind @fd, or 0. */
u64 process_socket(const struct process *process, u32 fd);
/* The CPU time of all its threads so far, or UNKNOWN64. */
u64 process_cpu_us(const struct process *process);
/* How often any of its threads has waited for a page of its memory to be read, or UNKNOWN64. */
u64 process_major_faults(const struct process *process);

#endif
