/* Infers metadata locks by matching table names in the statements' texts. */
#include <string.h>

#include "source/login/infer.h"
#include "util/sql.h"

#define METADATA_WAIT "Waiting for table metadata lock"

/* The last part of the name that follows @word in @sql, as its start and @len; or NULL. */
static const char *name_after(const char *sql, const char *word, size_t *len)
{
	const char *at = strcasestr(sql, word);

	if (!at)
		return NULL;
	for (at += strlen(word);; at += *len + 1 + (at[*len] == '`')) {
		at += *at == '`';
		for (*len = 0; sql_is_name_byte(at[*len]);)
			++*len;
		if (at[*len + (at[*len] == '`')] != '.')
			return *len ? at : NULL;
	}
}

/* The table that a statement wants for itself, or NULL if it is an ordinary one. */
static const char *exclusive_table(const char *sql, size_t *len)
{
	static const char *const verbs[] = { "ALTER ",	  "DROP ",   "TRUNCATE ", "RENAME ",
					     "OPTIMIZE ", "CREATE ", "LOCK " };
	static const char *const words[] = { "TABLE IF EXISTS ", "TABLE ", "TABLES ", " ON ",
					     "TRUNCATE " };
	const char *name = NULL;
	bool exclusive = false;

	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		exclusive |= !strncasecmp(sql, verbs[i], strlen(verbs[i]));
	for (size_t i = 0; exclusive && !name && i < ARRAY_SIZE(words); i++)
		name = name_after(sql, words[i], len);
	return name;
}

static void round_infer_queue(struct round *round, u64 holder, const char *table, size_t len)
{
	const struct ev_process *waiter;
	size_t other;

	map_for_each(waiter, &round->processes) {
		if (!strcmp(waiter->state, METADATA_WAIT) &&
		    sql_mentions(waiter->text, table, len) &&
		    !exclusive_table(waiter->text, &other))
			round_add_hold(round, holder, waiter->connection_id, HOLD_QUEUED,
				       HOLD_F_INFERRED);
	}
}

void round_infer_metadata(struct round *round)
{
	const struct ev_process *waiter;

	map_for_each(waiter, &round->processes) {
		size_t len = 0;
		const char *table = strcmp(waiter->state, METADATA_WAIT)
					    ? NULL
					    : exclusive_table(waiter->text, &len);

		for (size_t i = 0; table && i < round->stalled_count; i++) {
			const struct ev_process *holder =
				map_get(&round->processes, round->stalled_ids[i]);

			if (!holder || !(holder->h.flags & PROCESS_F_TRANSACTION) ||
			    !sql_mentions(holder->text, table, len))
				continue;
			round_add_hold(round, holder->connection_id, waiter->connection_id,
				       HOLD_METADATA, HOLD_F_INFERRED);
			round_infer_queue(round, holder->connection_id, table, len);
		}
	}
}
