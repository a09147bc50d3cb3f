/* Files, opened with the care that root owes to paths that others can change. */
#ifndef UTIL_FILE_H
#define UTIL_FILE_H

#include "util/base.h"

/* These return a descriptor or 0, or a negative errno, and print nothing. */

/* Reads only a regular file: a link to a device or a pipe opens nothing. */
int file_open_regular(int dir_fd, const char *path);
/* Opens a directory, but through no link that a user other than root and us could have planted. */
int file_open_directory(const char *path);
/* The same for the directory that holds @path; @name is then the last part of @path. */
int file_open_parent(const char *path, const char **name);
/* Carries on after a short write. */
int file_write_all(int fd, const void *data, size_t len);
/* strerror, but it explains the refusals above. */
const char *file_error(int err);

#endif
