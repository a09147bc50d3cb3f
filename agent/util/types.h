/* Fixed-width types that mean the same to BPF programs, the preload library and the agent. */
#ifndef UTIL_TYPES_H
#define UTIL_TYPES_H

#include <stdbool.h>
#include <stddef.h>

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef short s16;
typedef int s32;
typedef long long s64;

#define UNKNOWN32 (~0U)
#define UNKNOWN64 (~0ULL)

#endif
