/* Findings and their lines: made printable as they are added. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "analysis/explain/finding.h"
#include "util/mem.h"
#include "util/text.h"

/* Room for a sentence with two phrases in it. */
#define LINE_MAX_BYTES 2048

static char *PRINTF_LIKE(1, 0) line_format(const char *fmt, va_list args)
{
	char line[LINE_MAX_BYTES];

	vsnprintf(line, sizeof(line), fmt, args);
	return text_printable(line, sizeof(line));
}

void lines_add(struct lines *lines, const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	*mem_push(lines->items, lines->count) = line_format(fmt, args);
	va_end(args);
}

void lines_free(struct lines *lines)
{
	for (size_t i = 0; i < lines->count; i++)
		free(lines->items[i]);
	free(lines->items);
	*lines = (struct lines){ 0 };
}

struct finding *finding_add(struct findings *findings, const char *kind, const char *cause,
			    const char *fmt, ...)
{
	struct finding *finding = mem_push(findings->items, findings->count);
	va_list args;

	va_start(args, fmt);
	*finding =
		(struct finding){ .kind = kind, .cause = cause, .verdict = line_format(fmt, args) };
	va_end(args);
	return finding;
}

void findings_free(struct findings *findings)
{
	for (size_t i = 0; i < findings->count; i++) {
		free(findings->items[i].verdict);
		lines_free(&findings->items[i].evidence);
		lines_free(&findings->items[i].advice);
		lines_free(&findings->items[i].sql);
	}
	free(findings->items);
	*findings = (struct findings){ 0 };
}
