/* Keeps the statements that were lately seen running, and picks among them for a tablespace. */
#include <stdlib.h>
#include <string.h>

#include "source/sample/creators.h"
#include "target/discover/families.h"
#include "target/proc/datadir.h"
#include "util/mem.h"
#include "util/sql.h"

/* A look reads two words of each thread, and may take one part in this many of a core. */
#define TIME_SHARE 100
/* Statements that run for less than one part in this many of the likeliest's time are left out. */
#define SIGHTINGS_SHARE 4

struct look {
	struct creators *creators;
	bool keep_literals;
	u64 now_us;
};

static void creators_see(void *ctx, const struct ev_statement *statement)
{
	const struct look *look = ctx;
	struct creator *items = look->creators->items, *place = items;
	char text[INTAKE_TEXT_MAX];
	bool known = false;

	intake_text(statement->text, STATEMENT_TEXT_MAX, look->keep_literals, text);
	for (struct creator *item = items; item < items + CREATORS_MAX && !known; item++) {
		known = item->text && item->tid == statement->h.tid && !strcmp(item->text, text);
		if (known || item->sightings < place->sightings)
			place = item;
	}
	if (!known) {
		free(place->text);
		*place = (struct creator){ .tid = statement->h.tid, .text = mem_strdup(text) };
	}
	place->sightings++;
	place->seen_us = look->now_us;
	place->connection_id = statement->connection_id ? statement->connection_id : UNKNOWN64;
	place->query_id = statement->query_id;
	place->flags = statement->h.flags;
}

void creators_look(struct creators *creators, struct feed_host *host, u64 now_us)
{
	struct look look = { creators, host->options->keep_literals, now_us };
	u64 cpu_us = clock_read_us(CLOCK_THREAD_CPUTIME_ID);

	if (now_us < creators->next_us)
		return;
	running_list(&creators->running, host->target, &host->layout.thd, creators_see, &look);
	creators->next_us = now_us + TIME_SHARE * (clock_read_us(CLOCK_THREAD_CPUTIME_ID) - cpu_us);
	creators->chosen = false;
}

void creators_forget(struct creators *creators, u64 since_us)
{
	for (struct creator *item = creators->items; item < creators->items + CREATORS_MAX;
	     item++) {
		if (item->seen_us < since_us) {
			free(item->text);
			*item = (struct creator){ 0 };
		}
	}
	creators->chosen = false;
}

/* How well a statement fits pages of @kind, in the table @name if that is known; 0 if not at all.
 */
static int creator_fit(const struct creator *creator, enum space_kind kind, const char *name)
{
	enum sql_verb verb = creator->text ? sql_verb(creator->text) : SQL_OTHER;
	const char *table = name ? strrchr(name, '.') : NULL;

	if (!creator->text)
		return 0;
	/* Any statement may spill, but one that sorts or groups is likelier to. */
	if (kind == SPACE_TEMPORARY)
		return sql_may_spill(creator->text) ? 2 : 1;
	if (verb != SQL_WRITE && verb != SQL_DDL)
		return 0;
	if (kind != SPACE_TABLE)
		return 1;
	/* A table that is being built has a name that no statement has, or none yet. */
	if (!table || table[1] == '#')
		return verb == SQL_DDL ? 2 : 1;
	/* A trigger, a view or an index of words writes to tables that the statement does not name.
	 */
	return sql_mentions(creator->text, table + 1, strlen(table + 1)) ? 2 : 1;
}

static void creators_choose(struct creators *creators, const struct feed_host *host, u32 space)
{
	const struct datafile *file = map_get(&host->datadir->by_space, space);
	enum space_kind kind = file ? file->kind : family_space_kind(host->target->flavor, space);
	int fits[CREATORS_MAX], best = 1;
	u32 most = 0;

	for (size_t i = 0; i < CREATORS_MAX; i++) {
		fits[i] = creator_fit(&creators->items[i], kind, file ? file->name : NULL);
		if (fits[i] > best)
			most = 0;
		best = MAX(best, fits[i]);
		if (fits[i] == best)
			most = MAX(most, creators->items[i].sightings);
	}
	creators->likely_count = 0;
	for (size_t i = 0; i < CREATORS_MAX; i++) {
		if (fits[i] == best && creators->items[i].sightings * SIGHTINGS_SHARE >= most)
			creators->likely[creators->likely_count++] = i;
	}
	creators->space = space;
	creators->chosen = true;
}

u32 creators_name(struct creators *creators, struct feed_host *host, u32 space)
{
	const struct ev_statement *current;
	const struct creator *creator;
	union statement_buffer statement = { .bytes = { 0 } };

	if (!creators->chosen || creators->space != space)
		creators_choose(creators, host, space);
	if (!creators->likely_count)
		return 0;
	creator = &creators->items[creators->likely[creators->turn++ % creators->likely_count]];
	current = intake_current(&host->intake, creator->tid);
	if (current && current->connection_id == creator->connection_id &&
	    !strcmp(current->text, creator->text))
		return creator->tid;
	/* The thread may be on to something else by now, which the probes take the stream to know.
	 */
	statement.ev = (struct ev_statement){
		{ EV_STATEMENT, creator->flags, sizeof(statement), creator->tid | TID_SAMPLED, 0 },
		creator->connection_id,
		creator->query_id,
		.kind = THREAD_CLIENT,
	};
	strncpy(statement.ev.text, creator->text, STATEMENT_TEXT_MAX);
	feed_emit(host, &statement.ev.h);
	return statement.ev.h.tid;
}

void creators_free(struct creators *creators)
{
	creators_forget(creators, UNKNOWN64);
	running_free(&creators->running);
}
