/* Collects the functions that name an address, with what each uses and calls. */
#include <elf.h>
#include <stdlib.h>

#include "target/arch/code.h"
#include "target/arch/xref.h"
#include "util/mem.h"

/* A chosen bound on the work that a crafted executable can cause. */
#define FUNCTIONS_MAX 4096

struct function *xref_add(struct functions *functions, const struct image *image, struct span span)
{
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
	code.arch->scan(&code, function);
	code_free(&code);
	return function;
}

void xref_add_users(struct functions *functions, const struct image *image, struct span range)
{
	const struct arch_ops *arch = arch_of_image(image);
	bool fixed = image_segment(image, 0, 0).start != 0;
	struct span text;

	for (size_t n = 0; arch && (text = image_segment(image, PF_X, n)).size; n++) {
		const u8 *bytes = image_bytes(image, text.start, text.size);
		u64 at = 0;

		while (bytes &&
		       (at = arch->find_reference(bytes, text, at, range, fixed)) < text.size) {
			struct span user = image_function_at(image, text.start + at);

			if (user.size) {
				xref_add(functions, image, user);
				at = user.start + user.size - text.start;
			} else {
				at++;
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

u64 xref_copied_from(const struct image *image, const struct function *function, u64 address)
{
	struct code code;
	u64 source;

	if (code_decode(image, function->span, &code))
		return 0;
	source = code.arch->copied_from(&code, function, address);
	code_free(&code);
	return source;
}
