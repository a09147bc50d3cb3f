#include <arpa/inet.h>
#include <dirent.h>
#include <fcntl.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/tcp.h>
#include <linux/unix_diag.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "target/proc/socket.h"
#include "util/clock.h"
#include "event/event.h"
#include "util/mem.h"

/* Listing every TCP socket of a busy host is dear. */
#define LIST_GAP_US (50 * USEC_PER_MSEC)
/* Established and close-wait. */
#define OPEN_STATES (1 << 1 | 1 << 8)
#define ATTRIBUTES  16

struct reply {
	union {
		struct inet_diag_msg inet;
		struct unix_diag_msg local;
	};
	/* The start of each attribute, padded with zeros. */
	union {
		struct tcp_info tcp;
		u32 words[SK_MEMINFO_VARS];
		char text[128];
	} attribute[ATTRIBUTES];
};

static int diag_socket(void)
{
	return socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
}

bool socket_diag_open(struct socket_diag *diag, const struct process *process)
{
	int ours = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
	int theirs = openat(process->dir_fd, "ns/net", O_RDONLY | O_CLOEXEC);
	struct stat our_st, their_st;
	bool reached = true;

	*diag = (struct socket_diag){ .fds = { diag_socket(), -1 } };
	if (ours >= 0 && theirs >= 0 && !fstat(ours, &our_st) && !fstat(theirs, &their_st) &&
	    our_st.st_ino != their_st.st_ino) {
		reached = !setns(theirs, CLONE_NEWNET);
		if (reached) {
			diag->fds[1] = diag->fds[0];
			diag->fds[0] = diag_socket();
			setns(ours, CLONE_NEWNET);
		}
	}
	if (ours >= 0)
		close(ours);
	if (theirs >= 0)
		close(theirs);
	return reached && diag->fds[0] >= 0;
}

void socket_diag_close(struct socket_diag *diag)
{
	for (size_t i = 0; i < ARRAY_SIZE(diag->fds); i++) {
		if (diag->fds[i] >= 0)
			close(diag->fds[i]);
	}
	map_clear(&diag->addresses, free);
}

static void reply_parse(const struct nlmsghdr *message, struct reply *reply)
{
	size_t head = *(const u8 *)NLMSG_DATA(message) == AF_UNIX ? sizeof(reply->local)
								  : sizeof(reply->inet);
	const struct rtattr *attribute = (const void *)((const char *)NLMSG_DATA(message) + head);
	int len = (int)(message->nlmsg_len - NLMSG_LENGTH(head));

	memset(reply, 0, sizeof(*reply));
	memcpy(reply, NLMSG_DATA(message), head);
	for (; RTA_OK(attribute, len); attribute = RTA_NEXT(attribute, len)) {
		if (attribute->rta_type < ATTRIBUTES)
			memcpy(&reply->attribute[attribute->rta_type], RTA_DATA(attribute),
			       MIN(RTA_PAYLOAD(attribute), sizeof(reply->attribute[0]) - 1));
	}
}

/* Asks about one socket, or with @all, adds the address of every match to that. */
static bool diag_ask(int fd, const void *request, size_t size, struct reply *reply, struct map *all)
{
	struct {
		struct nlmsghdr header;
		struct inet_diag_req_v2 body;
	} question = { .header = { NLMSG_LENGTH(size), SOCK_DIAG_BY_FAMILY,
				   NLM_F_REQUEST | (all ? NLM_F_DUMP : 0), 0, 0 } };
	union {
		struct nlmsghdr header;
		u8 bytes[32768];
	} answer;
	ssize_t len;

	memcpy(&question.body, request, size);
	if (send(fd, &question, question.header.nlmsg_len, 0) < 0)
		return false;
	while ((len = recv(fd, &answer, sizeof(answer), 0)) > 0) {
		for (const struct nlmsghdr *message = &answer.header; NLMSG_OK(message, len);
		     message = NLMSG_NEXT(message, len)) {
			if (message->nlmsg_type != SOCK_DIAG_BY_FAMILY)
				return false;
			reply_parse(message, reply);
			if (!all)
				return true;
			free(map_put(all, reply->inet.idiag_inode,
				     memcpy(mem_zalloc(sizeof(reply->inet)), &reply->inet,
					    sizeof(reply->inet))));
		}
	}
	return false;
}

static bool unix_ask(const struct socket_diag *diag, u64 inode, struct reply *reply)
{
	struct unix_diag_req request = {
		.sdiag_family = AF_UNIX,
		.udiag_ino = inode,
		.udiag_show =
			UDIAG_SHOW_NAME | UDIAG_SHOW_PEER | UDIAG_SHOW_RQLEN | UDIAG_SHOW_MEMINFO,
		.udiag_cookie = { INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE },
	};

	/* An accepted Unix socket belongs to its client's namespace. */
	return diag_ask(diag->fds[0], &request, sizeof(request), reply, NULL) ||
	       diag_ask(diag->fds[1], &request, sizeof(request), reply, NULL);
}

static bool unix_look(const struct socket_diag *diag, u64 inode, struct socket_view *view)
{
	struct reply reply;

	if (!unix_ask(diag, inode, &reply))
		return false;
	view->state.family = SOCKET_UNIX;
	view->state.sndbuf = reply.attribute[UNIX_DIAG_MEMINFO].words[SK_MEMINFO_SNDBUF];
	view->state.queued = reply.attribute[UNIX_DIAG_RQLEN].words[1];
	view->peer_inode = reply.attribute[UNIX_DIAG_PEER].words[0];
	snprintf(view->address, sizeof(view->address), "unix:%.106s",
		 reply.attribute[UNIX_DIAG_NAME].text);
	if (view->peer_inode && unix_ask(diag, view->peer_inode, &reply))
		view->state.peer_unread = reply.attribute[UNIX_DIAG_RQLEN].words[0];
	return true;
}

static void tcp_list(struct socket_diag *diag)
{
	struct inet_diag_req_v2 request = { .sdiag_protocol = IPPROTO_TCP,
					    .idiag_states = OPEN_STATES };
	struct reply reply;

	map_clear(&diag->addresses, free);
	request.sdiag_family = AF_INET;
	diag_ask(diag->fds[0], &request, sizeof(request), &reply, &diag->addresses);
	request.sdiag_family = AF_INET6;
	diag_ask(diag->fds[0], &request, sizeof(request), &reply, &diag->addresses);
	diag->listed_us = clock_now_us();
}

static void tcp_name_peer(const struct inet_diag_msg *known, struct socket_view *view)
{
	const u32 *address = known->id.idiag_dst;
	bool mapped = known->idiag_family == AF_INET6 && !address[0] && !address[1] &&
		      address[2] == htonl(0xffff);
	bool six = known->idiag_family == AF_INET6 && !mapped;
	char host[INET6_ADDRSTRLEN];

	inet_ntop(six ? AF_INET6 : AF_INET, mapped ? address + 3 : address, host, sizeof(host));
	snprintf(view->address, sizeof(view->address), six ? "[%s]:%u" : "%s:%u", host,
		 ntohs(known->id.idiag_dport));
}

static void tcp_look_at_peer(const struct socket_diag *diag, const struct inet_diag_req_v2 *ours,
			     struct socket_view *view)
{
	struct inet_diag_req_v2 request = *ours;
	struct reply reply;

	request.id.idiag_sport = ours->id.idiag_dport;
	request.id.idiag_dport = ours->id.idiag_sport;
	memcpy(request.id.idiag_src, ours->id.idiag_dst, sizeof(request.id.idiag_src));
	memcpy(request.id.idiag_dst, ours->id.idiag_src, sizeof(request.id.idiag_dst));
	request.id.idiag_cookie[0] = request.id.idiag_cookie[1] = INET_DIAG_NOCOOKIE;
	for (size_t i = 0; i < ARRAY_SIZE(diag->fds) && !view->peer_inode; i++) {
		/* With no such connection, the kernel answers with a listener on that port. */
		if (diag_ask(diag->fds[i], &request, sizeof(request), &reply, NULL) &&
		    reply.inet.id.idiag_dport == request.id.idiag_dport) {
			view->peer_inode = reply.inet.idiag_inode;
			view->state.peer_unread = reply.inet.idiag_rqueue;
		}
	}
}

static bool tcp_look(const struct socket_diag *diag, u64 inode, struct socket_view *view)
{
	const struct inet_diag_msg *known = map_get(&diag->addresses, inode);
	struct inet_diag_req_v2 request = {
		.sdiag_protocol = IPPROTO_TCP,
		.idiag_ext = 1 << (INET_DIAG_INFO - 1) | 1 << (INET_DIAG_SKMEMINFO - 1),
	};
	const struct tcp_info *info;
	struct reply reply;

	if (!known)
		return false;
	request.sdiag_family = known->idiag_family;
	request.id = known->id;
	if (!diag_ask(diag->fds[0], &request, sizeof(request), &reply, NULL) ||
	    reply.inet.idiag_inode != inode)
		return false;
	info = &reply.attribute[INET_DIAG_INFO].tcp;
	view->state.family = SOCKET_TCP;
	view->state.bytes_acked = info->tcpi_bytes_acked;
	view->state.busy_us = info->tcpi_busy_time;
	view->state.rwnd_limited_us = info->tcpi_rwnd_limited;
	view->state.sndbuf = reply.attribute[INET_DIAG_SKMEMINFO].words[SK_MEMINFO_SNDBUF];
	view->state.queued = reply.inet.idiag_wqueue;
	view->state.unacked = reply.inet.idiag_wqueue - info->tcpi_notsent_bytes;
	view->state.retransmits = info->tcpi_total_retrans;
	view->state.rtt_us = info->tcpi_rtt;
	tcp_name_peer(known, view);
	tcp_look_at_peer(diag, &request, view);
	return true;
}

bool socket_look(struct socket_diag *diag, u64 inode, struct socket_view *view)
{
	*view = (struct socket_view){ 0 };
	memset(&view->state, 0xff, sizeof(view->state));
	view->state.h = EV_HEADER(EV_SOCKET, ev_socket);
	view->state.socket = inode;
	if (tcp_look(diag, inode, view) || unix_look(diag, inode, view))
		return true;
	if (clock_now_us() - diag->listed_us < LIST_GAP_US)
		return false;
	tcp_list(diag);
	return tcp_look(diag, inode, view);
}

struct owner_search {
	const struct map *owners;
	struct process process;
};

static void owner_visit(void *ctx, u32 fd)
{
	struct owner_search *search = ctx;
	struct socket_owner *owner = map_get(search->owners, process_socket(&search->process, fd));

	if (!owner || owner->pid)
		return;
	owner->pid = search->process.pid;
	process_read_file(&search->process, "comm", owner->program, sizeof(owner->program));
	owner->program[strcspn(owner->program, "\n")] = '\0';
}

void socket_find_owners(const struct map *owners, pid_t except)
{
	struct owner_search search = { .owners = owners };
	DIR *proc = opendir("/proc");
	const struct dirent *entry;

	while (proc && (entry = readdir(proc))) {
		search.process.pid = (pid_t)strtol(entry->d_name, NULL, 10);
		if (search.process.pid <= 0 || search.process.pid == except)
			continue;
		search.process.dir_fd =
			openat(dirfd(proc), entry->d_name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
		process_for_each(&search.process, "fd", owner_visit, &search);
		process_close(&search.process);
	}
	if (proc)
		closedir(proc);
}
