/* Finds who holds a socket by reading the descriptors of every process. */
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "target/proc/owner.h"

struct owner_search {
	const struct map *owners;
	struct process process;
};

static void owner_visit(void *ctx, u32 fd)
{
	struct owner_search *search = ctx;
	struct socket_owner *owner = map_get(search->owners, process_socket(&search->process, fd));

	if (!owner || owner->pid)
		return;
	owner->pid = search->process.pid;
	process_read_file(&search->process, "comm", owner->program, sizeof(owner->program));
	owner->program[strcspn(owner->program, "\n")] = '\0';
}

void socket_find_owners(const struct map *owners, pid_t except)
{
	struct owner_search search = { .owners = owners };
	DIR *proc = opendir("/proc");
	const struct dirent *entry;

	while (proc && (entry = readdir(proc))) {
		search.process.pid = (pid_t)strtol(entry->d_name, NULL, 10);
		if (search.process.pid <= 0 || search.process.pid == except)
			continue;
		search.process.dir_fd =
			openat(dirfd(proc), entry->d_name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
		process_for_each(&search.process, "fd", owner_visit, &search);
		process_close(&search.process);
	}
	if (proc)
		closedir(proc);
}
