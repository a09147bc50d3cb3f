/* All programs in one object, since they share the ring and the state of each thread. */
#include "bpf/pool.bpf.h"
#include "bpf/read.bpf.h"
#include "bpf/send.bpf.h"

/* The kernel lends its tracing helpers only to programs that say this. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";
