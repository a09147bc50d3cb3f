/* Placing uprobes, taking them away, and what one hit costs on this host. */
#ifndef SOURCE_EBPF_UPROBE_H
#define SOURCE_EBPF_UPROBE_H

#include "source/ebpf/bpf.h"

/* NULL, with errno set, if the kernel refuses. The probe goes when this process does. */
struct bpf_link *uprobe_attach(const struct feed_host *host, const struct site *site);
/* Removal waits for the kernel for tens of milliseconds, so another thread does it. */
void uprobe_detach(struct bpf_link *link);
/* Nanoseconds a hit, measured on a function of our own; or 0. */
double uprobe_measure(const struct feed_host *host);

#endif
