/* x86-64 machine code, decoded by Capstone from a function's known start. */
#ifndef TARGET_ARCH_CODE_H
#define TARGET_ARCH_CODE_H

#include <capstone/capstone.h>

#include "target/image/image.h"

struct code {
	csh handle;
	cs_insn *insn; /* with details */
	size_t count;
};

/* Decodes @function up to its end or the first byte that is no instruction. */
int code_decode(const struct image *image, struct span function, struct code *code);
void code_free(struct code *code);

/* The instruction's memory operand, or NULL. */
const cs_x86_op *code_memory_operand(const cs_insn *insn);
/* Where a direct call or jump goes, or 0. */
u64 code_branch_target(const cs_insn *insn);
/* 0 to 15 for any part of a general register, in encoding order (rax, rcx, rdx, ...); or -1. */
int code_register(unsigned int reg);

#endif
