/*
 * Attaches the sites' programs, and times a hit on a function of our own. It goes past libbpf,
 * whose links cannot be left to another process.
 */
#include <bpf/bpf.h>
#include <errno.h>
#include <link.h>
#include <linux/perf_event.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "source/ebpf/uprobe.h"
#include "target/arch/arch.h"
#include "util/clock.h"
#include "util/mem.h"

/* At 4 µs a hit these take 8 ms. The best round counts: the others were interrupted. */
#define MEASURE_ROUNDS 5
#define MEASURE_CALLS  400
/* No trap is this fast: the probe did not fire. */
#define TRAP_NS_MIN 50

/* BPF_TRACE_UPROBE_MULTI of Linux 6.6, and its part of union bpf_attr, which older headers lack. */
#define ATTACH_MULTI 48

struct multi_attr {
	u32 program, target, attach_type, link_flags;
	u64 path, offsets, counter_offsets, cookies;
	u32 count, flags;
	s32 pid;
	u32 pad;
};

static int uprobe_link_all(const struct uprobe_plan *plan)
{
	struct multi_attr attr = { .program = plan->programs[0],
				   .attach_type = ATTACH_MULTI,
				   .path = (u64)plan->path,
				   .offsets = (u64)plan->offsets,
				   .cookies = (u64)plan->roles,
				   .count = plan->count,
				   .pid = plan->pid };
	int fd = (int)syscall(SYS_bpf, BPF_LINK_CREATE, &attr, sizeof(attr));

	return fd < 0 ? -errno : fd;
}

/*
 * One link's probes all leave at once, where perf events leave one by one, each after a wait.
 * The first kernels with such links saw only one thread; the mended ones refuse a negative pid.
 */
static bool uprobe_can_link_all(void)
{
	const struct bpf_insn nothing[] = { { .code = BPF_ALU64 | BPF_MOV | BPF_K },
					    { .code = BPF_JMP | BPF_EXIT } };
	LIBBPF_OPTS(bpf_prog_load_opts, opts, .expected_attach_type = ATTACH_MULTI);
	struct uprobe_plan plan = { .path = "/", .count = 1 };
	bool can;

	if (getenv("INNOSCOPE_OLD_KERNEL"))
		return false;
	plan.programs[0] = bpf_prog_load(BPF_PROG_TYPE_KPROBE, NULL, "Dual BSD/GPL", nothing,
					 ARRAY_SIZE(nothing), &opts);
	if (plan.programs[0] < 0)
		return false;
	can = uprobe_link_all(&plan) == -EBADF;
	plan.pid = -1;
	can = can && uprobe_link_all(&plan) == -EINVAL;
	close(plan.programs[0]);
	return can;
}

static struct bpf_program *uprobe_program(const struct probes_bpf *bpf, enum site_role role)
{
	struct bpf_program *programs[SITE_ROLES] = {
		[SITE_INSERT] = bpf->progs.on_insert,
		[SITE_MOVE] = bpf->progs.on_move,
		[SITE_EVICT] = bpf->progs.on_evict,
		[SITE_CHECK] = bpf->progs.on_check,
		[SITE_GET] = bpf->progs.on_get,
		[SITE_GET_AGAIN] = bpf->progs.on_get_again,
		[SITE_GET_KNOWN] = bpf->progs.on_get_known,
	};

	return programs[role];
}

void uprobe_choose_programs(struct probes_bpf *bpf)
{
	bool all = uprobe_can_link_all();

	bpf_program__set_expected_attach_type(bpf->progs.on_site, ATTACH_MULTI);
	bpf_program__set_autoload(bpf->progs.on_site, all);
	for (int role = 0; role < SITE_ROLES; role++)
		bpf_program__set_autoload(uprobe_program(bpf, role), !all);
}

/* Without uprobe events it is a type that the kernel refuses. */
static int uprobe_perf_type(void)
{
	FILE *file = fopen("/sys/bus/event_source/devices/uprobe/type", "re");
	int type = INT_MAX;
	char text[16];

	if (file && fgets(text, sizeof(text), file))
		type = (int)strtol(text, NULL, 10);
	if (file)
		fclose(file);
	return type;
}

static void uprobe_plan_add(const struct probes_bpf *bpf, struct uprobe_plan *plan,
			    enum site_role role, u64 offset)
{
	bool all = bpf_program__autoload(bpf->progs.on_site);

	plan->perf_type = all ? -1 : uprobe_perf_type();
	plan->offsets[plan->count] = offset;
	plan->roles[plan->count] = role;
	plan->programs[plan->count++] =
		bpf_program__fd(all ? bpf->progs.on_site : uprobe_program(bpf, role));
}

void uprobe_plan(const struct feed_host *host, enum probe_group group, struct uprobe_plan *plan)
{
	/* The file that was decoded, whatever has happened to its name; in this process alone. */
	*plan = (struct uprobe_plan){ .pid = host->target->process.pid };
	snprintf(plan->path, sizeof(plan->path), "/proc/self/fd/%d", host->target->exe_fd);
	for (size_t i = 0; i < host->layout.site_count; i++) {
		const struct site *site = &host->layout.sites[i];

		if (SITE_GROUP(site->role) == group)
			uprobe_plan_add(host->bpf, plan, site->role,
					image_file_offset(host->target->image, site->address));
	}
}

static int uprobe_link_one(const struct uprobe_plan *plan, u32 n)
{
	struct perf_event_attr attr = { .type = plan->perf_type,
					.size = sizeof(attr),
					.config1 = (u64)plan->path,
					.config2 = plan->offsets[n] };
	int fd = (int)syscall(SYS_perf_event_open, &attr, plan->pid, -1, -1, PERF_FLAG_FD_CLOEXEC);
	int err;

	if (fd < 0)
		return -errno;
	if (!syscall(SYS_ioctl, fd, PERF_EVENT_IOC_SET_BPF, plan->programs[n]))
		return fd;
	err = -errno;
	syscall(SYS_close, fd);
	return err;
}

int uprobe_attach(const struct uprobe_plan *plan, struct uprobe_links *links)
{
	bool all = plan->perf_type < 0;

	for (links->count = 0; links->count < (all ? 1 : plan->count); links->count++) {
		int fd = all ? uprobe_link_all(plan) : uprobe_link_one(plan, links->count);

		if (fd < 0) {
			while (links->count)
				syscall(SYS_close, links->fds[--links->count]);
			return fd;
		}
		links->fds[links->count] = fd;
	}
	return 0;
}

static void *uprobe_close(void *data)
{
	struct uprobe_links *links = data;

	for (u32 i = 0; i < links->count; i++)
		close(links->fds[i]);
	free(links);
	return NULL;
}

void uprobe_detach(struct uprobe_links *links)
{
	struct uprobe_links *copy;
	pthread_t thread;

	if (!links->count)
		return;
	copy = mem_zalloc(sizeof(*copy));
	*copy = *links;
	links->count = 0;
	if (pthread_create(&thread, NULL, uprobe_close, copy))
		uprobe_close(copy);
	else
		pthread_detach(thread);
}

/* The executable comes first. */
static int specimen_offset(struct dl_phdr_info *info, size_t size, void *offset)
{
	u64 address = (u64)arch_of_host()->specimen - info->dlpi_addr;

	(void)size;
	for (int i = 0; i < info->dlpi_phnum; i++) {
		const Elf64_Phdr *segment = &info->dlpi_phdr[i];

		if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_filesz)
			*(u64 *)offset = address - segment->p_vaddr + segment->p_offset;
	}
	return 1;
}

double uprobe_measure(const struct feed_host *host)
{
	struct uprobe_plan plan = { .path = "/proc/self/exe", .pid = getpid() };
	const struct arch_ops *arch = arch_of_host();
	u64 offset = 0, best_us = UNKNOWN64;
	struct uprobe_links links;
	double trap_ns;

	if (!arch || !arch->specimen || getenv("INNOSCOPE_NO_CALIBRATION"))
		return 0;
	dl_iterate_phdr(specimen_offset, &offset);
	uprobe_plan_add(host->bpf, &plan, SITE_EVICT, offset);
	if (uprobe_attach(&plan, &links))
		return 0;
	for (int round = 0; round < MEASURE_ROUNDS; round++) {
		u64 start_us = clock_now_us();

		for (int i = 0; i < MEASURE_CALLS; i++)
			arch->specimen();
		best_us = MIN(best_us, clock_now_us() - start_us);
	}
	uprobe_detach(&links);
	trap_ns = 1000.0 * (double)best_us / MEASURE_CALLS;
	return trap_ns < TRAP_NS_MIN ? 0 : trap_ns;
}
