/* Start-up, and which statement a thread runs, asked of the server as a plugin would ask. */
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "bpf/probes.h"
#include "preload/memory.h"
#include "preload/watch.h"

struct query {
	const char *text;
	size_t len;
};

__thread struct watched_thread self;
struct shared_ring *server_ring, *client_ring;

static struct {
	void *(*current)(void);
	unsigned long (*id)(const void *thd);
	const struct query *(*mariadb_query)(void *thd);
	struct query (*mysql_query)(void *thd);
	int (*command)(void *thd);
} server;

static void server_find(void)
{
	server.id = dlsym(RTLD_DEFAULT, "thd_get_thread_id");
	server.current = dlsym(RTLD_DEFAULT, "_current_thd");
	if (!server.current)
		server.current = dlsym(RTLD_DEFAULT, "_Z19thd_get_current_thdv");
	server.mariadb_query = dlsym(RTLD_DEFAULT, "thd_query_string");
	server.mysql_query = dlsym(RTLD_DEFAULT, "_Z16thd_query_unsafeP3THD");
	server.command = dlsym(RTLD_DEFAULT, "thd_current_command");
	/* Leaves no message behind for the host's own next call. */
	dlerror();
}

void watch_start(void)
{
	const char *given = getenv(SHARED_FD_VARIABLE);
	int fd = given ? (int)strtol(given, NULL, 10) : -1;
	struct shared_ring *ring = ring_map(fd);

	server_find();
	if (!server.id && !dlsym(RTLD_DEFAULT, "mysql_real_data_home")) {
		dlerror();
		client_ring = ring;
		return;
	}
	if (!ring) {
		fd = ring_create();
		ring = ring_map(fd);
	}
	if (!ring)
		return;
	/* The server's helpers have nothing to report. */
	fcntl(fd, F_SETFD, FD_CLOEXEC);
	__atomic_store_n(&ring->server_pid, getpid(), __ATOMIC_RELEASE);
	server_ring = ring;
}

struct ev_header watch_header(enum ev_type type, size_t len)
{
	if (!self.tid)
		self.tid = syscall(SYS_gettid);
	return (struct ev_header){ type, 0, len, self.tid, watch_now_us() };
}

static struct query query_of(void *thd)
{
	if (thd && server.mysql_query)
		return server.mysql_query(thd);
	return thd && server.mariadb_query ? *server.mariadb_query(thd) : (struct query){ 0 };
}

/* The kernel's TASK_COMM_LEN: a thread without a connection is described by its name. */
#define THREAD_NAME_BYTES 16

static size_t query_kept_len(struct query query)
{
	if (!query.text)
		return 0;
	return query.len < STATEMENT_TEXT_MAX ? query.len : STATEMENT_TEXT_MAX;
}

void watch_describe(struct shared_record *record)
{
	void *thd = server.current && server.id ? server.current() : NULL;
	/* MySQL's has 32 bits, and MariaDB shows no more to clients. */
	u32 id = thd ? server.id(thd) : 0;
	struct query query = query_of(id ? thd : NULL);
	struct ev_statement *ev = &record->statement;
	size_t len = id ? query_kept_len(query) : THREAD_NAME_BYTES;

	*ev = (struct ev_statement){ watch_header(EV_STATEMENT, EV_ALIGN(sizeof(*ev) + len + 1)),
				     id ? id : UNKNOWN64, UNKNOWN64, THREAD_UNKNOWN, 0 };
	record->extra = (u64)thd;
	memset(ev->text, 0, ev->h.len - sizeof(*ev));
	if (id) {
		ev->query_id = (u64)self.tid << 32 | self.commands;
		ev->kind = server.command && server.command(thd) == COMMAND_BINLOG_DUMP
				   ? THREAD_BINLOG_DUMP
				   : THREAD_CLIENT;
		ev->h.flags = query.len > STATEMENT_TEXT_MAX ? STATEMENT_F_TRUNCATED : 0;
		if (len)
			memcpy(ev->text, query.text, len);
	} else if (server.current && server.id) {
		ev->kind = THREAD_BACKGROUND;
		prctl(PR_GET_NAME, ev->text);
		self.parallel_reader = !strncmp(ev->text, PARALLEL_READER, strlen(PARALLEL_READER));
		self.pool_loader = !strcmp(ev->text, POOL_LOADER);
	}
}

bool watch_name(void)
{
	u32 generation = __atomic_load_n(&server_ring->generation, __ATOMIC_RELAXED) + 1;
	void *thd = server.current ? server.current() : NULL;
	const char *text = query_of(thd).text;
	struct shared_record record;

	if (self.named_generation != generation || self.named_commands != self.commands ||
	    self.named_text != text) {
		watch_describe(&record);
		self.named_generation = ring_put(server_ring, &record) ? generation : 0;
		self.named_commands = self.commands;
		self.named_text = text;
	}
	return thd ? !self.pool_loader : !server.current || self.parallel_reader;
}
