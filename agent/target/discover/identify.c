/* Chooses a process, opens its executable, and finds its load bias, version and flavor. */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "target/discover/families.h"
#include "target/discover/identify.h"
#include "target/image/symbols.h"
#include "util/file.h"
#include "util/log.h"
#include "util/mem.h"

size_t target_list_servers(pid_t **pids)
{
	return process_list(family_names_server, pids);
}

static int target_choose(pid_t *pid)
{
	char list[256] = "";
	pid_t *pids;
	size_t count = target_list_servers(&pids);

	for (size_t i = 0, len = 0; i < count && len < sizeof(list); i++)
		len += snprintf(list + len, sizeof(list) - len, "%s%d", i ? ", " : "", pids[i]);
	if (count == 1)
		*pid = pids[0];
	free(pids);
	if (!count)
		return log_fail(
			-ESRCH,
			"no running MySQL or MariaDB server found (no mysqld or mariadbd process); name one with -p PID");
	if (count > 1)
		return log_fail(-ENOTUNIQ,
				"several servers are running (pids %s); choose one with -p PID",
				list);
	return 0;
}

/* The kernel tells a process its entry point, which gives the bias whatever the mappings. */
static int target_find_bias(struct target *target)
{
	Elf64_auxv_t auxv[128];
	int len = process_read_file(&target->process, "auxv", (char *)auxv, sizeof(auxv));

	for (int i = 0; i < len / (int)sizeof(auxv[0]); i++) {
		if (auxv[i].a_type == AT_ENTRY) {
			target->bias = auxv[i].a_un.a_val - image_entry(target->image);
			return 0;
		}
	}
	return -ENOENT;
}

static void target_load_debug(struct target *target, const char *root)
{
	int root_fd = openat(target->process.dir_fd, root, O_PATH | O_DIRECTORY | O_CLOEXEC);

	if (root_fd < 0)
		return;
	image_load_debug(target->image, root_fd);
	close(root_fd);
}

static void target_load_image(struct target *target)
{
	struct mapping mapping = { .path = "exe" };

	/* A server that was started through the loader is only one of the loader's mappings. */
	if (!strncmp(target->process.program, "ld-", 3))
		process_find_mapping(&target->process, family_names_server, &mapping);
	target->exe_fd = file_open_regular(target->process.dir_fd, mapping.path);
	if (target->exe_fd < 0 ||
	    image_open(fcntl(target->exe_fd, F_DUPFD_CLOEXEC, 0), &target->image))
		return;
	target_load_debug(target, "root");
	target_load_debug(target, "/");
	target->bias = mapping.start - image_segment(target->image, 0, 0).start;
	target->readable =
		(mapping.start || !target_find_bias(target)) &&
		process_read_number(&target->process, target->bias + image_entry(target->image),
				    1) != UNKNOWN64;
}

static void target_identify(struct target *target)
{
	struct span version = image_symbol(target->image, "server_version");

	if (version.start && target->readable)
		process_read_string(&target->process, target->bias + version.start, target->version,
				    sizeof(target->version));
	target->flavor = family_identify(target->image, target->process.program);
}

int target_open(pid_t pid, struct target **out)
{
	struct target *target;
	int err = pid ? 0 : target_choose(&pid);

	if (err)
		return err;
	target = mem_zalloc(sizeof(*target));
	target->exe_fd = -1;
	err = process_open(&target->process, pid);
	if (err) {
		log_fail(err, "cannot open pid %d: %s", pid, strerror(-err));
		goto fail;
	}
	target_load_image(target);
	if (target->image)
		target_identify(target);
	/* A name is all there is to go by where the executable is closed to us. */
	if (!target->flavor && (target->image || !family_names_server(target->process.program))) {
		err = log_fail(-EINVAL, "pid %d (%s) is not a MySQL or MariaDB server (mysqld)",
			       pid, target->process.program);
		goto fail;
	}
	*out = target;
	return 0;
fail:
	target_close(target);
	return err;
}

void target_close(struct target *target)
{
	if (!target)
		return;
	image_close(target->image);
	if (target->exe_fd >= 0)
		close(target->exe_fd);
	process_close(&target->process);
	free(target);
}
