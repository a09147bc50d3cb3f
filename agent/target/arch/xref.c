#include <elf.h>
#include <stdlib.h>
#include <string.h>

#include "target/arch/xref.h"
#include "util/map.h"
#include "util/mem.h"

#define FUNCTIONS_MAX 4096
#define REGISTERS     16
/* rax, rcx, rdx, rsi, rdi and r8 to r11 */
#define CALLER_SAVED 0x0fc7

/*
 * Which registers hold a known address, reading straight down the function. Pops are ignored: a
 * compiler keeps one base in one register, past any early return.
 */
struct bases {
	u64 value[REGISTERS];
};

static void function_note_use(struct function *function, const struct bases *bases,
			      const cs_insn *insn)
{
	const cs_x86 *x86 = &insn->detail->x86;
	const cs_x86_op *operand = code_memory_operand(insn);
	int base = operand ? code_register(operand->mem.base) : -1;
	struct use use = { .insn = insn->address, .absolute = true };

	if (!operand || insn->id == X86_INS_LEA || insn->id == X86_INS_NOP ||
	    operand->mem.base == X86_REG_RSP || operand->mem.segment == X86_REG_FS)
		return;
	use.at = operand->mem.disp;
	use.size = operand->size;
	if (operand->mem.base == X86_REG_RIP)
		use.at += insn->address + insn->size;
	else if (base >= 0 && bases->value[base])
		use.at += bases->value[base];
	else if (base >= 0)
		use.absolute = false;
	use.changes =
		operand == x86->operands &&
		(insn->id == X86_INS_ADD || insn->id == X86_INS_INC || insn->id == X86_INS_XADD ||
		 insn->id == X86_INS_SUB || insn->id == X86_INS_DEC ||
		 (strstr(insn->mnemonic, "mov") && x86->operands[1].type == X86_OP_REG));
	*mem_push(function->uses, function->use_count) = use;
}

static u64 bases_result(const struct bases *bases, const cs_insn *insn)
{
	const cs_x86_op *source = &insn->detail->x86.operands[1];
	int from = code_register(source->type == X86_OP_REG ? source->reg : source->mem.base);

	if (insn->id == X86_INS_LEA && source->mem.base == X86_REG_RIP)
		return insn->address + insn->size + source->mem.disp;
	if (insn->id == X86_INS_LEA && from >= 0 && bases->value[from] && !source->mem.index)
		return bases->value[from] + source->mem.disp;
	if (insn->id == X86_INS_MOV && source->type == X86_OP_REG && from >= 0)
		return bases->value[from];
	/* Code that is not position-independent loads an address as a number. */
	if (insn->id == X86_INS_MOV && source->type == X86_OP_IMM && source->imm >= 0x400000)
		return source->imm;
	return 0;
}

static void bases_step(struct bases *bases, const cs_insn *insn)
{
	const cs_x86 *x86 = &insn->detail->x86;
	int to = x86->op_count && x86->operands[0].type == X86_OP_REG
			 ? code_register(x86->operands[0].reg)
			 : -1;

	if (insn->id == X86_INS_CALL) {
		for (int i = 0; i < REGISTERS; i++) {
			if (CALLER_SAVED >> i & 1)
				bases->value[i] = 0;
		}
	} else if (to >= 0 && x86->op_count > 1 && insn->id != X86_INS_CMP &&
		   insn->id != X86_INS_TEST) {
		bases->value[to] = bases_result(bases, insn);
	}
}

/* Code that only a branch reaches has what the first such branch had, not what stands above it. */
static void bases_branch(struct bases *bases, struct map *at_targets, const cs_insn *insn)
{
	u64 target = code_branch_target(insn);
	const struct bases *next = map_get(at_targets, insn->address + insn->size);

	if (insn->id != X86_INS_CALL && target > insn->address && !map_get(at_targets, target))
		map_put(at_targets, target,
			memcpy(mem_zalloc(sizeof(*bases)), bases, sizeof(*bases)));
	for (int i = 0; next && i < REGISTERS; i++) {
		if (next->value[i] && (insn->id == X86_INS_RET || insn->id == X86_INS_JMP ||
				       insn->id == X86_INS_NOP || !bases->value[i]))
			bases->value[i] = next->value[i];
	}
}

struct function *xref_add(struct functions *functions, const struct image *image, struct span span)
{
	struct map at_targets = { 0 };
	struct bases bases = { 0 };
	struct function *function;
	struct code code;

	for (size_t i = 0; i < functions->count; i++) {
		if (functions->items[i].span.start == span.start)
			return &functions->items[i];
	}
	if (functions->count >= FUNCTIONS_MAX || code_decode(image, span, &code))
		return NULL;
	function = mem_push(functions->items, functions->count);
	function->span = span;
	for (size_t i = 0; i < code.count; i++) {
		const cs_insn *insn = &code.insn[i];
		u64 target = code_branch_target(insn);

		if (target && target - span.start >= span.size)
			*mem_push(function->calls, function->call_count) = (struct call){
				target, insn->id == X86_INS_CALL ? insn->address + insn->size : 0
			};
		function_note_use(function, &bases, insn);
		bases_step(&bases, insn);
		bases_branch(&bases, &at_targets, insn);
	}
	map_clear(&at_targets, free);
	code_free(&code);
	return function;
}

void xref_add_users(struct functions *functions, const struct image *image, struct span range)
{
	bool fixed = image_segment(image, 0, 0).start != 0;
	struct span text;

	for (size_t n = 0; (text = image_segment(image, PF_X, n)).size; n++) {
		const u8 *bytes = image_bytes(image, text.start, text.size);

		for (u64 i = 0; bytes && i + sizeof(s32) <= text.size; i++) {
			struct span user;
			s32 word;

			memcpy(&word, bytes + i, sizeof(word));
			if (text.start + i + sizeof(word) + word - range.start >= range.size &&
			    (!fixed || word - range.start >= range.size))
				continue;
			user = image_function_at(image, text.start + i);
			if (user.size) {
				xref_add(functions, image, user);
				i = user.start + user.size - text.start - 1;
			}
		}
	}
}

void xref_free(struct functions *functions)
{
	for (size_t i = 0; i < functions->count; i++) {
		free(functions->items[i].uses);
		free(functions->items[i].calls);
	}
	free(functions->items);
	*functions = (struct functions){ 0 };
}

bool xref_calls(const struct function *function, u64 target)
{
	for (size_t i = 0; i < function->call_count; i++) {
		if (function->calls[i].target == target)
			return true;
	}
	return false;
}

static const struct use *use_by(const struct function *function, const cs_insn *insn)
{
	for (size_t i = 0; i < function->use_count; i++) {
		if (function->uses[i].insn == insn->address)
			return &function->uses[i];
	}
	return NULL;
}

u64 xref_copied_from(const struct image *image, const struct function *function, u64 address)
{
	u64 loaded[REGISTERS] = { 0 }, source = 0;
	struct code code;

	if (code_decode(image, function->span, &code))
		return 0;
	for (const cs_insn *insn = code.insn; insn < code.insn + code.count; insn++) {
		const cs_x86_op *operands = insn->detail->x86.operands;
		const struct use *use = insn->id == X86_INS_MOV ? use_by(function, insn) : NULL;
		int to = insn->detail->x86.op_count && operands[0].type == X86_OP_REG
				 ? code_register(operands[0].reg)
				 : -1;

		if (to >= 0)
			loaded[to] = use && use->absolute ? use->at : 0;
		else if (use && use->changes && use->at == address &&
			 code_register(operands[1].reg) >= 0)
			source = loaded[code_register(operands[1].reg)];
	}
	code_free(&code);
	return source;
}
