/* Replaces the metrics file whole, once an interval. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture/store.h"
#include "cmd/metrics_file.h"
#include "util/file.h"
#include "util/log.h"
#include "util/mem.h"

struct metrics_file {
	struct metrics metrics;
	const char *path, *name;
	int dir_fd;
	bool failing;
};

static int metrics_file_check(const struct metrics_file *file)
{
	if (file->dir_fd < 0)
		return file->dir_fd;
	if (store_is_directory(file->path))
		return -EISDIR;
	return faccessat(file->dir_fd, ".", W_OK, AT_EACCESS) ? -errno : 0;
}

int metrics_file_open(const char *path, struct metrics_file **out)
{
	struct metrics_file *file = mem_zalloc(sizeof(*file));
	int err;

	file->path = path;
	file->dir_fd = file_open_parent(path, &file->name);
	err = metrics_file_check(file);
	if (err) {
		metrics_file_close(file);
		return log_fail(err, "cannot write %s: %s", path, file_error(err));
	}
	metrics_init(&file->metrics);
	*out = file;
	return 0;
}

/* A collector must never see half a file, and it reads only those that end in .prom. */
static int metrics_file_write(const struct metrics_file *file, const struct analysis *analysis,
			      const struct interval *interval)
{
	char *draft = mem_printf(".%s.%d", file->name, getpid());
	int fd = openat(file->dir_fd, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
	FILE *out = fd < 0 || fchmod(fd, 0644) ? NULL : fdopen(fd, "w");
	int err = 0;

	if (out)
		metrics_print(&file->metrics, analysis, interval, out);
	if (!out || fclose(out) || renameat(file->dir_fd, draft, file->dir_fd, file->name)) {
		err = -errno;
		unlinkat(file->dir_fd, draft, 0);
	}
	free(draft);
	return err;
}

void metrics_file_update(struct metrics_file *file, const struct analysis *analysis,
			 const struct interval *interval)
{
	int err;

	metrics_add(&file->metrics, analysis, interval);
	err = metrics_file_write(file, analysis, interval);
	if (err && !file->failing)
		log_info("cannot write %s: %s", file->path, strerror(-err));
	file->failing = err;
}

void metrics_file_close(struct metrics_file *file)
{
	if (file && file->dir_fd >= 0)
		close(file->dir_fd);
	free(file);
}
