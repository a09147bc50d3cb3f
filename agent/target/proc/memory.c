/* Reads a process's swap, and the room that the host and each cgroup above it leave. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "target/proc/memory.h"

#define KIB 1024
/* Version 1 spells "no limit" as a number near 2^63. */
#define NO_LIMIT (1ULL << 62)
/* The room is given in steps of this share of itself. */
#define ROOM_STEPS 16

struct cgroup_files {
	const char *limits[2][2]; /* a file, and the word that its line starts with */
	const char *usage;
	const char *cache[2]; /* in memory.stat: what the kernel takes back before it kills */
};

/* Its second limit is the least of the ancestors', also of those that are not mounted here. */
static const struct cgroup_files version_1 = {
	{ { "memory.limit_in_bytes", "" }, { "memory.stat", "hierarchical_memory_limit " } },
	"memory.usage_in_bytes",
	{ "total_active_file ", "total_inactive_file " },
};

/* Above memory.high a process is throttled and swapped. */
static const struct cgroup_files version_2 = {
	{ { "memory.max", "" }, { "memory.high", "" } },
	"memory.current",
	{ "active_file ", "inactive_file " },
};

void memory_init(struct memory *memory, const char *root)
{
	*memory = (struct memory){ UNKNOWN64, UNKNOWN64, UNKNOWN64, .root = root };
}

static FILE *open_below(const char *directory, const char *name)
{
	char path[2 * PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	return fopen(path, "re");
}

/* The number on the line that starts with @key, or unknown. Closes @file, which may be NULL. */
static u64 take_number(FILE *file, const char *key)
{
	u64 number = UNKNOWN64;
	char line[256], *end;

	if (!file)
		return UNKNOWN64;
	while (fgets(line, sizeof(line), file)) {
		if (strncmp(line, key, strlen(key)) != 0)
			continue;
		number = strtoull(line + strlen(key), &end, 10);
		number = end == line + strlen(key) ? UNKNOWN64 : number;
		break;
	}
	fclose(file);
	return number;
}

static bool list_has_memory(const char *list, size_t len)
{
	for (size_t at = 0; at < len; at += strcspn(list + at, ",") + 1) {
		if (strcspn(list + at, ",:\n") == strlen("memory") &&
		    !strncmp(list + at, "memory", strlen("memory")))
			return true;
	}
	return false;
}

/* Where both versions are mounted, the controller is version 1's if that lists it. */
static const struct cgroup_files *cgroup_name(const struct process *process, char name[PATH_MAX])
{
	FILE *file = process_fopen(process, "cgroup");
	const struct cgroup_files *files = NULL;
	char line[PATH_MAX];

	if (!file)
		return NULL;
	while (files != &version_1 && fgets(line, sizeof(line), file)) {
		const char *list = strchr(line, ':'), *path = list ? strchr(++list, ':') : NULL;

		if (!path || (path != list && !list_has_memory(list, path - list)))
			continue;
		files = path == list ? &version_2 : &version_1;
		snprintf(name, PATH_MAX, "%.*s", (int)strcspn(path + 1, "\n"), path + 1);
	}
	fclose(file);
	return files;
}

/* Takes the mount on this @line of mountinfo, if it shows the cgroup. */
static bool cgroup_try_mount(struct memory *memory, const struct cgroup_files *files, char *line)
{
	const char *type = strstr(line, files == &version_1 ? " - cgroup " : " - cgroup2 ");
	const char *options = strrchr(line, ' '), *field[5], *below;
	size_t len;

	if (!type || (files == &version_1 && !list_has_memory(options + 1, strlen(options + 1))))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(field); i++) {
		field[i] = strsep(&line, " ");
		if (!field[i])
			return false;
	}
	/* The last two are the cgroup that is mounted, and where. */
	len = strcmp(field[3], "/") != 0 ? strlen(field[3]) : 0;
	if (strncmp(memory->cgroup, field[3], len) != 0)
		return false;
	below = memory->cgroup + len;
	if ((*below && *below != '/') || !strncmp(below, "/..", strlen("/..")))
		return false;
	memory->mount_len = strlen(memory->root) + strlen(field[4]);
	return snprintf(memory->directory, sizeof(memory->directory), "%s%s%s", memory->root,
			field[4],
			below[0] && below[1] ? below : "") < (int)sizeof(memory->directory) &&
	       !access(memory->directory, X_OK);
}

static void cgroup_locate(struct memory *memory, const struct cgroup_files *files)
{
	FILE *mounts = open_below(memory->root, "proc/self/mountinfo");
	char line[PATH_MAX];
	bool found = false;

	while (mounts && !found && fgets(line, sizeof(line), mounts))
		found = cgroup_try_mount(memory, files, line);
	if (mounts)
		fclose(mounts);
	if (!found)
		memory->directory[0] = '\0';
}

/* What one cgroup's own limit leaves: NO_LIMIT, or unknown. */
static u64 cgroup_room(const char *directory, const struct cgroup_files *files, bool topmost)
{
	u64 limit = NO_LIMIT, used;

	for (int i = 0; i < 2; i++) {
		u64 one;

		/* The statistics of all version 1's cgroups are slow to sum, and hide no limit. */
		if (*files->limits[i][1] &&
		    (!topmost ||
		     take_number(open_below(directory, "cgroup.sane_behavior"), "") != UNKNOWN64))
			continue;
		one = take_number(open_below(directory, files->limits[i][0]), files->limits[i][1]);
		limit = MIN(limit, one);
	}
	if (limit == NO_LIMIT)
		return NO_LIMIT;
	used = take_number(open_below(directory, files->usage), "");
	if (used == UNKNOWN64)
		return UNKNOWN64;
	for (int i = 0; i < 2; i++) {
		u64 cache = take_number(open_below(directory, "memory.stat"), files->cache[i]);

		used -= cache == UNKNOWN64 ? 0 : MIN(cache, used);
	}
	return limit - MIN(used, limit);
}

/* The least that the process's cgroup and its ancestors leave: NO_LIMIT, or unknown. */
static u64 cgroups_room(struct memory *memory, const struct process *process)
{
	char path[PATH_MAX];
	const struct cgroup_files *files = cgroup_name(process, path);
	u64 least = NO_LIMIT;

	if (!files)
		return NO_LIMIT;
	/* A host of containers has thousands of mounts, so they are read only after a move. */
	if (strcmp(path, memory->cgroup) != 0) {
		snprintf(memory->cgroup, sizeof(memory->cgroup), "%s", path);
		cgroup_locate(memory, files);
	}
	if (!memory->directory[0])
		return UNKNOWN64;
	for (memcpy(path, memory->directory, sizeof(path));; *strrchr(path, '/') = '\0') {
		bool topmost = strlen(path) <= memory->mount_len;
		u64 room = cgroup_room(path, files, topmost);

		if (room == UNKNOWN64)
			return UNKNOWN64;
		least = MIN(least, room);
		if (topmost)
			return least;
	}
}

void memory_look(struct memory *memory, const struct process *process)
{
	u64 swapped = take_number(process_fopen(process, "status"), "VmSwap:"), host, cgroup, room;

	if (swapped == UNKNOWN64)
		return;
	memory->swapped = swapped * KIB;
	memory->major_faults = process_major_faults(process);
	host = take_number(open_below(memory->root, "proc/meminfo"), "MemAvailable:");
	cgroup = cgroups_room(memory, process);
	if (host == UNKNOWN64 || cgroup == UNKNOWN64) {
		memory->available = UNKNOWN64;
		return;
	}
	room = MIN(host * KIB, cgroup);
	memory->by_cgroup = cgroup < host * KIB;
	if (memory->available > room || memory->available < room - room / ROOM_STEPS)
		memory->available = room - room / ROOM_STEPS / 2;
}
