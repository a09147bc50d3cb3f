/* Copies of a statement's account, tags and caller, and the names of work without a client. */
#include <string.h>

#include "analysis/strings.h"
#include "analysis/who.h"

static void string_assign(const char **to, const char *from)
{
	if (*to == from)
		return;
	names_release(*to);
	*to = names_hold(from);
}

void who_assign(struct who *who, const struct who *from)
{
	string_assign(&who->user, from->user);
	string_assign(&who->schema, from->schema);
	string_assign(&who->peer, from->peer);
	string_assign(&who->tags, from->tags);
	string_assign(&who->caller, from->caller);
}

void who_release(struct who *who)
{
	who_assign(who, &(struct who){ 0 });
}

enum background_work background_work(const char *text)
{
	static const char *const texts[] = {
		[BACKGROUND_PARALLEL_READER] = PARALLEL_READER,
		[BACKGROUND_PURGE] = WORK_PURGE,
		[BACKGROUND_STATISTICS] = WORK_STATISTICS,
		[BACKGROUND_POOL_LOAD] = WORK_POOL_LOAD,
	};

	for (size_t i = BACKGROUND_OTHER + 1; i < ARRAY_SIZE(texts); i++) {
		if (!strcmp(text, texts[i]))
			return i;
	}
	return BACKGROUND_OTHER;
}
