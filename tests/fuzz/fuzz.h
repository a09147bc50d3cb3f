#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "util/file.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size);

static inline int fuzz_file(const void *data, size_t size)
{
	int fd = memfd_create("fuzz", 0);

	if (file_write_all(fd, data, size) || lseek(fd, 0, SEEK_SET))
		abort();
	return fd;
}

#endif
