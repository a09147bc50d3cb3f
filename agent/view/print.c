/* Wraps paragraphs and cuts cells, for output that is not the dashboard. */
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "util/text.h"
#include "view/print.h"

void print_wrapped(FILE *out, const char *lead, const char *fmt, ...)
{
	size_t indent = strlen(lead), column = indent;
	char raw[4096], *text, *rest;
	va_list args;

	va_start(args, fmt);
	vsnprintf(raw, sizeof(raw), fmt, args);
	va_end(args);
	rest = text = text_printable(raw, sizeof(raw));
	fputs(lead, out);
	for (const char *word; (word = strtok_r(rest, " ", &rest)); column += strlen(word)) {
		if (column > indent && column + 1 + strlen(word) > PRINT_WIDTH) {
			fprintf(out, "\n%*s", (int)indent, "");
			column = indent;
		} else if (column > indent) {
			fputc(' ', out);
			column++;
		}
		fputs(word, out);
	}
	fputc('\n', out);
	free(text);
}

void print_last_cell(FILE *out, const char *text, size_t max)
{
	char *shown = text_printable(text, max);

	fprintf(out, "%s\n", shown);
	free(shown);
}
