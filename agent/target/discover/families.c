/* The table of server families. */
#include <string.h>

#include "target/discover/families.h"
#include "target/image/symbols.h"

extern const struct family mariadb_family, mysql_family;

/* A fork comes before its origin, whose marks it has too. */
static const struct family *const families[] = {
	&mariadb_family,
	&mysql_family,
};

const struct family *family_of(enum flavor flavor)
{
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		if (families[i]->flavor == flavor)
			return families[i];
	}
	return families[0];
}

bool family_names_server(const char *program)
{
	if (strstr(program, "safe") || strstr(program, "multi") || strstr(program, "exporter"))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		size_t len = strlen(families[i]->program);

		/* mysqld, mysqld-debug and mysqld.dpkg-tmp, but not mysqldump. */
		if (!strncmp(program, families[i]->program, len) && strchr("-.", program[len]))
			return true;
	}
	return false;
}

enum flavor family_identify(const struct image *image, const char *program)
{
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		if (image_symbol(image, families[i]->symbol).start)
			return families[i]->flavor;
	}
	/* Without symbols, it takes a server's name and a setting that every server has. */
	if (!family_names_server(program) || !image_has_text(image, "net_write_timeout"))
		return FLAVOR_UNKNOWN;
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		if (!families[i]->text || image_has_text(image, families[i]->text))
			return families[i]->flavor;
	}
	return FLAVOR_UNKNOWN;
}

enum space_kind family_space_kind(enum flavor flavor, u32 space)
{
	return space ? family_of(flavor)->space_kind(space) : SPACE_SYSTEM;
}
