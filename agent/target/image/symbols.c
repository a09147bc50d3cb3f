/* Matches names against the symbol tables, without demangling every symbol. */
#include <stdio.h>
#include <string.h>

#include "target/image/internal.h"
#include "target/image/symbols.h"

/* "f" becomes "1f", and "Class::f" becomes "5Class1f". */
static void name_mangle(const char *name, char *out, size_t size)
{
	const char *scope = strstr(name, "::");

	if (scope)
		snprintf(out, size, "%d%.*s%zu%s", (int)(scope - name), (int)(scope - name), name,
			 strlen(scope + 2), scope + 2);
	else
		snprintf(out, size, "%zu%s", strlen(name), name);
}

static bool name_matches(const char *symbol, const char *name, const char *mangled)
{
	const char *rest;

	if (symbol[0] == '_' && symbol[1] == 'Z' && (name[0] != '_' || name[1] != 'Z')) {
		bool nested = symbol[2] == 'N';

		rest = symbol + 2 + nested;
		rest += *rest == 'L' || *rest == 'K';
		if (*rest != *mangled || strncmp(rest, mangled, strlen(mangled)) != 0)
			return false;
		rest += strlen(mangled);
		if (nested && *rest != 'E')
			return false;
	} else {
		if (*symbol != *name || strncmp(symbol, name, strlen(name)) != 0)
			return false;
		rest = symbol + strlen(name);
		if (*rest && *rest != '.' && *rest != '@')
			return false;
	}
	/* These clones are fragments, or take other arguments than the function does. */
	return !strstr(rest, ".cold") && !strstr(rest, ".part") && !strstr(rest, ".isra") &&
	       !strstr(rest, ".constprop");
}

static struct span table_search(const struct symbol_table *table, const char *name,
				const char *argument)
{
	char mangled[256];
	GElf_Sym symbol;

	name_mangle(name, mangled, sizeof(mangled));
	for (int i = 0; table->symbols && gelf_getsym(table->symbols, i, &symbol); i++) {
		const char *text = table->names->d_buf;

		if (symbol.st_shndx != SHN_UNDEF && symbol.st_name < table->names->d_size &&
		    name_matches(text + symbol.st_name, name, mangled) &&
		    strstr(text + symbol.st_name, argument))
			return (struct span){ symbol.st_value, symbol.st_size };
	}
	return (struct span){ 0 };
}

struct span image_symbol_taking(const struct image *image, const char *name, const char *argument)
{
	struct span found = { 0 };

	for (size_t i = 0; i < TABLE_COUNT && !found.size; i++)
		found = table_search(&image->tables[i], name, argument);
	return found;
}

struct span image_symbol(const struct image *image, const char *name)
{
	return image_symbol_taking(image, name, "");
}
