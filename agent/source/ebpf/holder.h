/*
 * A process that holds uprobes on a lease. A trap costs the server even if nobody listens, so
 * probes that have a budget must leave by themselves when the agent is stopped.
 */
#ifndef SOURCE_EBPF_HOLDER_H
#define SOURCE_EBPF_HOLDER_H

#include "source/ebpf/uprobe.h"

struct holder;

/*
 * Places the probes of @plan. They go when @alarm_fd can be read, when the agent ends or has not
 * renewed the lease for half a second, and when the holder itself has not run for @grace_us.
 * Returns a negative errno; -ETIME says nothing about the kernel.
 */
int holder_start(const struct uprobe_plan *plan, int alarm_fd, u64 grace_us,
		 struct holder **holder);
/* Call it often. False if the holder is known to have gone. */
bool holder_renew(struct holder *holder, u64 now_us);
/* Until when the probes are sure to stay, alarms apart, on the monotonic clock. */
u64 holder_until_us(const struct holder *holder);
/* Ends it. True once its probes are gone and it is freed; without @wait that takes more calls. */
bool holder_end(struct holder *holder, bool wait);

#endif
