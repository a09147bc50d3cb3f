/* Matches a process's descriptors against its table of Unix sockets. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "target/proc/listener.h"
#include "util/map.h"

/* The flag that /proc/net/unix shows for a listening socket. */
#define ACCEPTS "00010000"

struct sockets {
	const struct process *process;
	struct map inodes;
};

static void sockets_add(void *ctx, u32 fd)
{
	struct sockets *sockets = ctx;

	map_put(&sockets->inodes, process_socket(sockets->process, fd), sockets);
}

bool listener_find(const struct process *process, char *path, size_t size)
{
	FILE *table = process_fopen(process, "net/unix");
	struct sockets sockets = { .process = process };
	char line[512], flags[16], inode[24];
	bool found = false;

	if (!table)
		return false;
	process_for_each(process, "fd", sockets_add, &sockets);
	while (fgets(line, sizeof(line), table)) {
		int at = 0;

		if (sscanf(line, "%*s %*s %*s %15s %*s %*s %23s %n", flags, inode, &at) != 2 ||
		    strcmp(flags, ACCEPTS) != 0 ||
		    !map_get(&sockets.inodes, strtoull(inode, NULL, 10)))
			continue;
		/* MySQL's second socket speaks another protocol. */
		if (!found || !strstr(line + at, "mysqlx"))
			snprintf(path, size, "%.*s", (int)strcspn(line + at, "\n"), line + at);
		found = true;
	}
	map_clear(&sockets.inodes, NULL);
	fclose(table);
	return found;
}
