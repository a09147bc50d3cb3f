/* Answers to the optional read-only login. Include bpf/event.h. */
#ifndef BPF_EVENT_LOGIN_H
#define BPF_EVENT_LOGIN_H

#endif
