/* Checks an option file before Connector/C reads it, so that a bad one is reported. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "source/login/option_file.h"
#include "util/base.h"
#include "util/log.h"

/* Far beyond a real option file; they end the check of something that is none. */
#define LINE_BYTES 4096
#define LINES_MAX  10000

static bool line_is_ours(const char *line)
{
	static const char own[] = "[" OPTION_FILE_GROUP "]";
	static const char *const starts[] = { "[client]", "[client-server]", "[client-mariadb]",
					      "!include", own };

	line += strspn(line, " \t");
	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		if (!strncasecmp(line, starts[i], strlen(starts[i])))
			return true;
	}
	return false;
}

static const char *option_file_fault(FILE *file)
{
	char line[LINE_BYTES];

	for (int n = 0; n < LINES_MAX && fgets(line, sizeof(line), file); n++) {
		const char *cr = strchr(line, '\r');

		if (!n && (u8)line[0] >= 0xef)
			return "it begins with a byte-order mark; save it as UTF-8 without one";
		if (cr && cr[1] && cr[1] != '\n')
			return "its lines end in CR alone; save it with LF";
		if (line_is_ours(line))
			return NULL;
	}
	return "it has no [client] or [" OPTION_FILE_GROUP "] group";
}

int option_file_check(const char *path)
{
	const char *fault;
	struct stat st;
	FILE *file;

	/* A pipe can be read only once. */
	if (!stat(path, &st) && S_ISFIFO(st.st_mode))
		return 0;
	file = fopen(path, "re");
	if (!file)
		return log_fail(-errno, "cannot read %s: %s", path, strerror(errno));
	fault = option_file_fault(file);
	fclose(file);
	return fault ? log_fail(-EINVAL, "cannot log in by %s: %s", path, fault) : 0;
}
