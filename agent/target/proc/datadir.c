/* Lists the data directory once, and then follows it with inotify. */
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include "target/proc/datadir.h"
#include "util/clock.h"
#include "util/file.h"
#include "util/mem.h"

/* A server works in its data directory. */
#define ROOT "cwd"
/* A chosen bound on our memory; further files go by their ids. */
#define FILES_MAX (1U << 20)

static int proc_fd(const struct datadir *datadir)
{
	return datadir->process->dir_fd;
}

static void file_free(void *value)
{
	struct datafile *file = value;

	free(file->path);
	free(file->name);
	free(file);
}

static void file_unlist_path(struct datadir *datadir, const struct datafile *file)
{
	if (map_get_bytes(&datadir->by_path, file->path, strlen(file->path)) == file)
		map_remove_bytes(&datadir->by_path, file->path, strlen(file->path));
}

static void file_remove(struct datadir *datadir, struct datafile *file)
{
	if (!file)
		return;
	if (file->identified && map_get(&datadir->by_space, file->space) == file) {
		map_remove(&datadir->by_space, file->space);
		datadir->changed(datadir->ctx, file, true);
	}
	file_unlist_path(datadir, file);
	map_remove(&datadir->by_inode, file->inode);
	file_free(file);
}

/* The file is reached by @path and named after @shown. An inode that is known was renamed. */
static struct datafile *file_add(struct datadir *datadir, const char *path, const char *shown)
{
	char name[DATAFILE_NAME_MAX];
	struct datafile *file;
	enum space_kind kind;
	struct stat st;

	if (!datafile_name(datadir->letters, shown, name, &kind) ||
	    fstatat(proc_fd(datadir), path, &st, 0) || !S_ISREG(st.st_mode) ||
	    map_count(&datadir->by_inode) >= FILES_MAX)
		return NULL;
	file = map_get(&datadir->by_inode, st.st_ino);
	if (file && strncmp(path, ROOT, strlen(ROOT)) != 0)
		return file;
	if (file) {
		file_unlist_path(datadir, file);
		free(file->path);
		free(file->name);
	} else {
		file = mem_zalloc(sizeof(*file));
		file->inode = st.st_ino;
		map_put(&datadir->by_inode, st.st_ino, file);
	}
	file->path = mem_strdup(path);
	file->name = mem_strdup(name);
	file->kind = kind;
	map_put_bytes(&datadir->by_path, path, strlen(path), file);
	if (file->identified)
		datadir->changed(datadir->ctx, file, false);
	return file;
}

static void entry_add(struct datadir *datadir, const char *directory, const char *name,
		      bool maybe_directory);

static bool directory_add(struct datadir *datadir, const char *path)
{
	int fd = openat(proc_fd(datadir), path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *dir = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;
	char link[32];
	int watch;

	if (!dir)
		return false;
	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	watch = inotify_add_watch(datadir->notify_fd, link, IN_CREATE | IN_MOVED_TO | IN_DELETE);
	if (watch >= 0)
		free(map_put(&datadir->directories, watch, mem_strdup(path)));
	while ((entry = readdir(dir))) {
		if (entry->d_name[0] != '.')
			entry_add(datadir, path, entry->d_name, entry->d_type != DT_REG);
	}
	closedir(dir);
	return true;
}

static void entry_add(struct datadir *datadir, const char *directory, const char *name,
		      bool maybe_directory)
{
	char *path = mem_printf("%s/%s", directory, name);

	if (!file_add(datadir, path, path + strlen(ROOT "/")) && maybe_directory &&
	    !strcmp(directory, ROOT))
		directory_add(datadir, path);
	free(path);
}

bool datadir_open(struct datadir *datadir)
{
	datadir->letters = datafile_find_letters(datadir->image);
	datadir->notify_fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	return directory_add(datadir, ROOT);
}

void datadir_close(struct datadir *datadir)
{
	if (datadir->notify_fd >= 0)
		close(datadir->notify_fd);
	map_clear(&datadir->directories, free);
	map_clear(&datadir->by_path, NULL);
	map_clear(&datadir->by_space, NULL);
	map_clear(&datadir->by_inode, file_free);
}

static void datadir_notice(struct datadir *datadir, const struct inotify_event *event)
{
	const char *directory = map_get(&datadir->directories, event->wd);
	char *path;
	struct stat st;

	if (event->mask & IN_Q_OVERFLOW)
		directory_add(datadir, ROOT);
	else if (event->mask & IN_IGNORED)
		free(map_remove(&datadir->directories, event->wd));
	if (!directory || !(event->mask & (IN_CREATE | IN_MOVED_TO | IN_DELETE)))
		return;
	path = mem_printf("%s/%s", directory, event->name);
	if (event->mask & IN_DELETE)
		file_remove(datadir, map_get_bytes(&datadir->by_path, path, strlen(path)));
	/* A new file may have the inode of one that went under a name that we never saw. */
	else if (event->mask & IN_CREATE && !fstatat(proc_fd(datadir), path, &st, 0))
		file_remove(datadir, map_get(&datadir->by_inode, st.st_ino));
	if (!(event->mask & IN_DELETE))
		entry_add(datadir, directory, event->name, event->mask & IN_ISDIR);
	free(path);
}

void datadir_refresh(struct datadir *datadir)
{
	char buffer[16384] __attribute__((aligned(__alignof__(struct inotify_event))));
	ssize_t len;

	while ((len = read(datadir->notify_fd, buffer, sizeof(buffer))) > 0) {
		for (ssize_t at = 0; at < len;) {
			const struct inotify_event *event = (const void *)(buffer + at);

			datadir_notice(datadir, event);
			at += (ssize_t)sizeof(*event) + event->len;
		}
	}
}

static void datadir_add_fd(void *ctx, u32 fd)
{
	struct datadir *datadir = ctx;
	char path[32], link[PATH_MAX] = "";

	snprintf(path, sizeof(path), "fd/%u", fd);
	if (readlinkat(proc_fd(datadir), path, link, sizeof(link) - 1) > 0)
		file_add(datadir, path, link);
}

void datadir_add_open_files(struct datadir *datadir)
{
	process_for_each(datadir->process, "fd", datadir_add_fd, datadir);
}

static void file_identify(struct datadir *datadir, struct datafile *file, u32 hint)
{
	int fd = file_open_regular(proc_fd(datadir), file->path);
	struct stat st;

	file->tried = true;
	file->page_size = datadir->page_size;
	if (fd < 0)
		return;
	file->identified = !fstat(fd, &st) && st.st_ino == file->inode &&
			   datafile_identify(fd, hint, &file->space, &file->page_size);
	close(fd);
	if (!file->identified)
		return;
	map_put(&datadir->by_space, file->space, file);
	datadir->changed(datadir->ctx, file, false);
}

bool datadir_identify(struct datadir *datadir, bool again, u32 hint, u64 until_us)
{
	struct datafile *file;

	map_for_each(file, &datadir->by_inode) {
		if (file->identified || file->tried != again)
			continue;
		if (clock_now_us() >= until_us)
			return false;
		file_identify(datadir, file, hint);
	}
	return true;
}

const struct datafile *datadir_resolve(struct datadir *datadir, u64 inode, u32 fd, u64 offset)
{
	struct datafile *file = map_get(&datadir->by_inode, inode);

	if (!file) {
		datadir_add_fd(datadir, fd);
		file = map_get(&datadir->by_inode, inode);
	}
	if (file && !file->identified)
		file_identify(datadir, file, offset / datadir->page_size);
	return file && file->identified ? file : NULL;
}

u32 datadir_pages(const struct datadir *datadir, const struct datafile *file)
{
	struct stat st;

	if (fstatat(proc_fd(datadir), file->path, &st, 0) || st.st_ino != file->inode)
		return UNKNOWN32;
	return st.st_size / file->page_size;
}
