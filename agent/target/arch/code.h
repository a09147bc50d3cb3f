/* What one function's machine code gives away, whatever the instruction set. */
#ifndef TARGET_ARCH_CODE_H
#define TARGET_ARCH_CODE_H

#include "target/arch/arch.h"

/* Decodes @function up to its end or the first byte that is no instruction. Negative errno. */
int code_decode(const struct image *image, struct span function, struct code *code);
void code_free(struct code *code);

/* Plugins reach into a THD through tiny exported functions: the field that @name reaches. */
struct field accessor_field(const struct image *image, const char *name);
/* Where the thread-local that @name returns lies, in bytes from the thread pointer; or 0. */
s64 accessor_thread_local(const struct image *image, const char *name);
/* The same for the thread-local whose symbol starts at @offset. */
s64 code_thread_local(const struct image *image, u64 offset);
/* The member of a struct whose address @function passes to @callee, as its first argument; or 0. */
u64 code_member_passed(const struct image *image, struct span function, u64 callee);
/* The bytes by which @function steps through an array, which are more than @above; or 0. */
u64 code_stride(const struct image *image, struct span function, u64 above);
/* Where to probe @function. False unless .eh_frame has it start there and a probe is sound. */
bool code_probe_point(const struct image *image, struct span function, struct probe_point *point);

#endif
