/* One stream across a server's restarts. */
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/live.h"
#include "target/discover/identify.h"
#include "target/proc/listener.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/mem.h"

/* A look reads every process's name, and a server takes longer than this to start. */
#define LOOK_PERIOD_US (250 * USEC_PER_MSEC)

struct follow {
	struct source source;
	struct live_options options;
	struct source *live; /* NULL between two lives of the server */
	/* A restarted server is known by its data directory, which is where it works. */
	struct stat datadir;
	const struct sink *sink;
	u64 looked_us;
	bool stopping;
};

static bool datadir_of(pid_t pid, bool only_if_ready, struct stat *st)
{
	struct process process;
	char path[128];
	bool found;

	if (process_open(&process, pid))
		return false;
	found = !fstatat(process.dir_fd, "cwd", st, 0) &&
		(!only_if_ready || listener_find(&process, path, sizeof(path)));
	process_close(&process);
	return found;
}

/* The pid of our server if it is up, 0 if not, or -1 if we have yet to be told which is ours. */
static pid_t follow_look(const struct follow *follow, bool only_if_ready)
{
	pid_t *pids, found = 0;
	size_t count = target_list_servers(&pids);
	struct stat st;

	for (size_t i = 0; i < count; i++) {
		if (datadir_of(pids[i], only_if_ready, &st) &&
		    (!follow->datadir.st_ino ||
		     (st.st_ino == follow->datadir.st_ino && st.st_dev == follow->datadir.st_dev)))
			found = found ? -1 : pids[i];
	}
	free(pids);
	return found;
}

static int follow_attach(struct follow *follow, pid_t pid)
{
	int err;

	follow->options.pid = MAX(pid, 0);
	err = live_open(&follow->options, &follow->live);
	if (!err)
		datadir_of(pid, false, &follow->datadir);
	return err;
}

/* Later attachments carry on the time of the first. */
static int follow_put(void *ctx, const struct ev_header *ev)
{
	struct follow *follow = ctx;

	if (!follow->options.origin.start_us)
		follow->options.origin =
			(struct origin){ clock_now_us(), ((const struct ev_key *)ev)->epoch_us };
	return follow->sink->put(follow->sink->ctx, ev);
}

static int follow_poll(struct source *source, const struct sink *sink, int timeout_ms)
{
	struct follow *follow = container_of(source, struct follow, source);
	int more;

	if (!follow->live && !follow->stopping &&
	    clock_now_us() - follow->looked_us >= LOOK_PERIOD_US) {
		pid_t pid = follow_look(follow, true);

		follow->looked_us = clock_now_us();
		more = pid ? follow_attach(follow, pid) : 0;
		if (more && more != -ESRCH)
			return more;
	}
	if (!follow->live) {
		usleep(timeout_ms * USEC_PER_MSEC);
		return !follow->stopping;
	}
	follow->sink = sink;
	more = follow->live->ops->poll(follow->live, &(struct sink){ follow_put, follow },
				       timeout_ms);
	if (more || follow->stopping)
		return more;
	follow->live->ops->close(follow->live);
	follow->live = NULL;
	log_info("waiting for the server to start again");
	return 1;
}

static void follow_stop(struct source *source)
{
	struct follow *follow = container_of(source, struct follow, source);

	follow->stopping = true;
	if (follow->live)
		follow->live->ops->stop(follow->live);
}

static void follow_request_key(struct source *source)
{
	struct follow *follow = container_of(source, struct follow, source);

	if (follow->live)
		follow->live->ops->request_key(follow->live);
}

static void follow_set_accesses(struct source *source, bool on)
{
	struct follow *follow = container_of(source, struct follow, source);

	follow->options.accesses = on;
	if (follow->live)
		follow->live->ops->set_accesses(follow->live, on);
}

static void follow_close(struct source *source)
{
	struct follow *follow = container_of(source, struct follow, source);

	if (follow->live)
		follow->live->ops->close(follow->live);
	free(follow);
}

static const struct source_ops follow_ops = {
	.poll = follow_poll,
	.stop = follow_stop,
	.request_key = follow_request_key,
	.set_accesses = follow_set_accesses,
	.close = follow_close,
};

int follow_open(const struct live_options *options, bool must_be_running, struct source **source)
{
	struct follow *follow = mem_zalloc(sizeof(*follow));
	pid_t pid = options->pid ? options->pid : follow_look(follow, !must_be_running);
	int err = 0;

	follow->source.ops = &follow_ops;
	follow->options = *options;
	if (pid || must_be_running)
		err = follow_attach(follow, pid);
	else
		log_info("waiting for a MySQL or MariaDB server to start");
	if (err) {
		free(follow);
		return err;
	}
	*source = &follow->source;
	return 0;
}
