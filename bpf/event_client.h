/* What a client under the preload library does. Include bpf/event.h. */
#ifndef BPF_EVENT_CLIENT_H
#define BPF_EVENT_CLIENT_H

#endif
