/* Plugins reach into a THD through tiny exported functions, whose code gives away its layout. */
#include "target/discover/family.h"

/* Hardened builds wrap even these in a frame. */
#define ACCESSOR_INSNS_MAX 24

struct variable accessor_field(const struct image *image, const char *name)
{
	struct variable field = { 0 };
	struct code code;

	if (code_decode(image, image_symbol(image, name), &code))
		return field;
	for (size_t i = 0; i < MIN(code.count, ACCESSOR_INSNS_MAX); i++) {
		const cs_x86_op *operand = code_memory_operand(&code.insn[i]);

		if (code.insn[i].id == X86_INS_CALL)
			break;
		/* The lowest: a pointer and its length are loaded in either order. */
		if (operand && operand->mem.base == X86_REG_RDI && operand->mem.disp > 0 &&
		    (!field.address || (u64)operand->mem.disp < field.address))
			field = (struct variable){ operand->mem.disp, operand->size };
		if (code.insn[i].id == X86_INS_RET || code.insn[i].id == X86_INS_JMP)
			break;
	}
	code_free(&code);
	return field;
}

s64 accessor_thread_local(const struct image *image, const char *name)
{
	bool seen_fs = false;
	struct code code;
	s64 offset = 0;

	if (code_decode(image, image_symbol(image, name), &code))
		return 0;
	/* Linkers leave fs:[-N], or fs:[0] and [reg-N], or a register loaded with -N. */
	for (size_t i = 0; i < MIN(code.count, ACCESSOR_INSNS_MAX); i++) {
		const cs_x86_op *operand = code_memory_operand(&code.insn[i]);
		const cs_x86 *x86 = &code.insn[i].detail->x86;

		if (operand && operand->mem.segment == X86_REG_FS)
			seen_fs = true;
		if (operand && seen_fs && operand->mem.disp < 0 &&
		    operand->mem.base != X86_REG_RBP && operand->mem.base != X86_REG_RIP)
			offset += operand->mem.disp;
		else if (code.insn[i].id == X86_INS_MOV && x86->operands[1].type == X86_OP_IMM &&
			 x86->operands[1].imm < 0)
			offset += x86->operands[1].imm;
	}
	code_free(&code);
	return seen_fs ? offset : 0;
}
