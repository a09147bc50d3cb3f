/* Placing uprobes, taking them away, and what one hit costs on this host. */
#ifndef SOURCE_EBPF_UPROBE_H
#define SOURCE_EBPF_UPROBE_H

#include "source/ebpf/bpf.h"

/* Probes that come and go together, with all that is needed to place them. */
struct uprobe_plan {
	char path[32];
	pid_t pid;
	int perf_type; /* of the kernel's uprobe events; negative if one link takes them all */
	u32 count;
	u64 offsets[SITES_MAX];
	u64 roles[SITES_MAX];
	int programs[SITES_MAX];
};

/* Probes stay for as long as these descriptors are open. */
struct uprobe_links {
	u32 count;
	int fds[SITES_MAX];
};

/* Chooses the programs that this kernel can attach. Call it before they are loaded. */
void uprobe_choose_programs(struct probes_bpf *bpf);
void uprobe_plan(const struct feed_host *host, enum probe_group group, struct uprobe_plan *plan);
/* Places all or none, and returns a negative errno. It makes system calls and nothing else. */
int uprobe_attach(const struct uprobe_plan *plan, struct uprobe_links *links);
/* Removal waits for the kernel for tens of milliseconds, so another thread does it. */
void uprobe_detach(struct uprobe_links *links);
/* Nanoseconds for a bare trap, measured on a function of our own; or 0. */
double uprobe_measure(const struct feed_host *host);

#endif
