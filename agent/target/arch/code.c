#include <errno.h>

#include "target/arch/code.h"

/* Far above any function that we look for; decoding takes 2 KiB an instruction. */
#define FUNCTION_BYTES_MAX 32768

int code_decode(const struct image *image, struct span function, struct code *code)
{
	u64 size = MIN(function.size, FUNCTION_BYTES_MAX);
	const u8 *bytes = image_bytes(image, function.start, size);

	*code = (struct code){ 0 };
	if (!bytes || !size || !image_is_x86_64(image))
		return -ENOEXEC;
	if (cs_open(CS_ARCH_X86, CS_MODE_64, &code->handle) != CS_ERR_OK)
		return -ENOMEM;
	cs_option(code->handle, CS_OPT_DETAIL, CS_OPT_ON);
	code->count = cs_disasm(code->handle, bytes, size, function.start, 0, &code->insn);
	if (code->count)
		return 0;
	code_free(code);
	return -ENOEXEC;
}

void code_free(struct code *code)
{
	if (code->count)
		cs_free(code->insn, code->count);
	if (code->handle)
		cs_close(&code->handle);
	*code = (struct code){ 0 };
}

const cs_x86_op *code_memory_operand(const cs_insn *insn)
{
	const cs_x86 *x86 = &insn->detail->x86;

	for (u8 i = 0; i < x86->op_count; i++) {
		if (x86->operands[i].type == X86_OP_MEM)
			return &x86->operands[i];
	}
	return NULL;
}

u64 code_branch_target(const cs_insn *insn)
{
	const cs_detail *detail = insn->detail;

	if (detail->x86.op_count != 1 || detail->x86.operands[0].type != X86_OP_IMM)
		return 0;
	for (u8 i = 0; i < detail->groups_count; i++) {
		if (detail->groups[i] == X86_GRP_JUMP || detail->groups[i] == X86_GRP_CALL)
			return detail->x86.operands[0].imm;
	}
	return 0;
}

int code_register(unsigned int reg)
{
	static const u16 parts[][5] = {
		{ X86_REG_RAX, X86_REG_EAX, X86_REG_AX, X86_REG_AL, X86_REG_AH },
		{ X86_REG_RCX, X86_REG_ECX, X86_REG_CX, X86_REG_CL, X86_REG_CH },
		{ X86_REG_RDX, X86_REG_EDX, X86_REG_DX, X86_REG_DL, X86_REG_DH },
		{ X86_REG_RBX, X86_REG_EBX, X86_REG_BX, X86_REG_BL, X86_REG_BH },
		{ X86_REG_RSP, X86_REG_ESP, X86_REG_SP, X86_REG_SPL },
		{ X86_REG_RBP, X86_REG_EBP, X86_REG_BP, X86_REG_BPL },
		{ X86_REG_RSI, X86_REG_ESI, X86_REG_SI, X86_REG_SIL },
		{ X86_REG_RDI, X86_REG_EDI, X86_REG_DI, X86_REG_DIL },
	};
	static const u16 numbered[] = { X86_REG_R8, X86_REG_R8D, X86_REG_R8W, X86_REG_R8B };

	if (reg == X86_REG_INVALID)
		return -1;
	for (size_t i = 0; i < ARRAY_SIZE(numbered); i++) {
		if (reg - numbered[i] < 8)
			return 8 + (int)(reg - numbered[i]);
	}
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		for (size_t j = 0; j < ARRAY_SIZE(parts[i]); j++) {
			if (parts[i][j] == reg)
				return (int)i;
		}
	}
	return -1;
}
