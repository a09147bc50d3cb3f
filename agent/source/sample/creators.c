/* Keeps the statements that were lately seen running, and picks among them for a tablespace. */
#include <stdlib.h>
#include <string.h>

#include "source/sample/creators.h"
#include "target/discover/families.h"
#include "target/proc/datadir.h"
#include "util/mem.h"
#include "util/sql.h"

/* A look reads three words of each thread, and may take one part in this many of a core. */
#define TIME_SHARE 100
/* Statements that run for less than one part in this many of the likeliest's time are left out. */
#define SIGHTINGS_SHARE 4

struct look {
	struct creators *creators;
	const struct privacy *privacy;
	u64 now_us;
};

static void creators_see(void *ctx, const struct statement_copy *seen)
{
	const struct look *look = ctx;
	struct creator *items = look->creators->items, *place = items;
	union described described;
	struct ev_statement *ev = &described.ev;
	bool known = false;

	describe_statement(&seen->ev, &seen->asides, look->privacy, &described);
	if (!ev->connection_id)
		ev->connection_id = UNKNOWN64;
	for (struct creator *item = items; item < items + CREATORS_MAX && !known; item++) {
		known = item->statement && item->statement->h.tid == ev->h.tid &&
			!strcmp(item->statement->text, ev->text);
		if (known || item->sightings < place->sightings)
			place = item;
	}
	free(place->statement);
	*place = (struct creator){ known ? place->sightings + 1 : 1, look->now_us,
				   memcpy(mem_zalloc(ev->h.len), ev, ev->h.len) };
}

void creators_look(struct creators *creators, struct feed_host *host, u64 now_us)
{
	struct look look = { creators, &host->intake.privacy, now_us };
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
			free(item->statement);
			*item = (struct creator){ 0 };
		}
	}
	creators->chosen = false;
}

/* How well a statement fits pages of @kind, in the table @name if that is known; 0 if not at all.
 */
static int creator_fit(const struct creator *creator, enum space_kind kind, const char *name)
{
	const char *table = name ? strrchr(name, '.') : NULL, *text;
	enum sql_verb verb;

	if (!creator->statement)
		return 0;
	text = creator->statement->text;
	/* Only an applier of rows is seen without a text. */
	verb = *text || creator->statement->kind != THREAD_APPLIER ? sql_verb(text) : SQL_WRITE;
	/* Any statement may spill, but one that sorts or groups is likelier to. */
	if (kind == SPACE_TEMPORARY)
		return sql_may_spill(text) ? 2 : 1;
	if (verb != SQL_WRITE && verb != SQL_DDL)
		return 0;
	if (kind != SPACE_TABLE)
		return 1;
	/* A table that is being built has a name that no statement has, or none yet. */
	if (!table || table[1] == '#')
		return verb == SQL_DDL ? 2 : 1;
	/* A trigger, a view or an index of words writes to tables that the statement does not name.
	 */
	return sql_mentions(text, table + 1, strlen(table + 1)) ? 2 : 1;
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
	const struct ev_statement *current, *seen;
	union described sampled;

	if (!creators->chosen || creators->space != space)
		creators_choose(creators, host, space);
	if (!creators->likely_count)
		return 0;
	seen = creators->items[creators->likely[creators->turn++ % creators->likely_count]]
		       .statement;
	current = intake_current(&host->intake, seen->h.tid);
	if (current && current->connection_id == seen->connection_id &&
	    !strcmp(current->text, seen->text))
		return seen->h.tid;
	/* The thread may be on to something else by now, which the probes take the stream to know.
	 */
	memcpy(&sampled, seen, seen->h.len);
	sampled.ev.h.tid |= TID_SAMPLED;
	intake_put_described(&host->intake, &sampled.ev);
	return sampled.ev.h.tid;
}

void creators_free(struct creators *creators)
{
	creators_forget(creators, UNKNOWN64);
	running_free(&creators->running);
}
