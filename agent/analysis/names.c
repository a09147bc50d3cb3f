/* Which statement each thread runs. Shapes and tables have files of their own. */
#include <stdlib.h>
#include <string.h>

#include "analysis/names.h"
#include "util/mem.h"
#include "util/sql.h"

/* No connection id reaches this bit. */
#define BY_THREAD (1ULL << 63)

struct bound_thread {
	u32 tid;
	u32 key;
	struct statement *statement; /* which is forgotten no sooner than the thread */
};

static u64 statement_key(u64 connection_id, u32 tid)
{
	/* A statement that was sampled may be older than the one that its connection runs now. */
	return connection_id == UNKNOWN64 || tid & TID_SAMPLED ? BY_THREAD | tid
							       : connection_id & ~BY_THREAD;
}

static void statement_free(void *value)
{
	struct statement *statement = value;

	if (!statement)
		return;
	who_release(&statement->who);
	free(statement->said.bytes);
	free(statement->text);
	free(statement);
}

static struct bound_thread *names_thread(struct names *names, u32 tid)
{
	struct bound_thread **recent = &names->recent[tid % ARRAY_SIZE(names->recent)];

	if (!*recent || (*recent)->tid != tid)
		*recent = map_get(&names->threads, tid);
	return *recent;
}

static struct statement *names_bind(struct names *names, u32 tid, u64 connection_id, u64 query_id,
				    enum thread_kind kind, const char *text)
{
	u64 key = statement_key(connection_id, tid);
	struct bound_thread *thread = names_thread(names, tid);
	struct statement *statement = thread ? thread->statement : NULL;

	if (!statement || statement->map_key != key)
		statement = map_get(&names->statements, key);
	if (!thread) {
		thread = mem_zalloc(sizeof(*thread));
		map_put(&names->threads, tid, thread);
	}
	if (!statement) {
		statement = mem_zalloc(sizeof(*statement));
		map_put(&names->statements, key, statement);
	}
	*thread = (struct bound_thread){ tid, names->key, statement };
	if (!statement->text || strcmp(statement->text, text) != 0 || statement->kind != kind) {
		free(statement->text);
		*statement = (struct statement){ .text = mem_strdup(text),
						 .writes = sql_verb(text) == SQL_WRITE,
						 .who = statement->who,
						 .said = statement->said };
	}
	if (!statement->serial || statement->query_id != query_id) {
		names->serial += names->serial + 1 ? 1 : 2;
		*statement = (struct statement){ connection_id,
						 query_id,
						 kind,
						 names->serial,
						 statement->text,
						 statement->writes,
						 .shape = statement->shape,
						 .who = statement->who,
						 .said = statement->said };
	}
	statement->map_key = key;
	statement->key = names->key;
	names->last_tid = tid;
	return names->last = statement;
}

static void names_assign(struct names *names, const char **held, const char *text)
{
	if (*held ? !strcmp(*held, text) : !*text)
		return;
	names_release(*held);
	*held = *text ? names_intern(names, text) : NULL;
}

static void names_take_statement(struct names *names, const struct ev_statement *ev)
{
	struct statement *statement =
		names_bind(names, ev->h.tid, ev->connection_id, ev->query_id, ev->kind, ev->text);
	size_t room = ev->h.len - sizeof(*ev);
	size_t len = ev->who_at && ev->who_at < room ? room - ev->who_at : 0;
	const char *bytes = ev->text + room - len, *parts[WHO_PARTS];
	struct who *who = &statement->who;

	if (len == statement->said.len && (!len || !memcmp(bytes, statement->said.bytes, len)))
		return;
	free(statement->said.bytes);
	statement->said = (struct who_said){ memcpy(mem_zalloc(len + 1), bytes, len), len };
	event_who(ev, parts);
	names_assign(names, &who->user, parts[WHO_USER]);
	names_assign(names, &who->schema, parts[WHO_SCHEMA]);
	names_assign(names, &who->peer, parts[WHO_PEER]);
	names_assign(names, &who->tags, parts[WHO_TAGS]);
	names_assign(names, &who->caller, parts[WHO_CALLER]);
}

/* Whatever is still in use is said again after a key, so the rest can go. */
static void names_forget(struct names *names)
{
	struct statement *statement;
	struct bound_thread *thread;

	map_for_each(thread, &names->threads) {
		if (thread->key != names->key)
			free(map_remove(&names->threads, thread->tid));
		else
			thread->statement->key = names->key;
	}
	map_for_each(statement, &names->statements) {
		if (statement->key != names->key)
			statement_free(map_remove(&names->statements, statement->map_key));
	}
	names->key++;
	names->last = NULL;
	memset(names->recent, 0, sizeof(names->recent));
}

void names_put(struct names *names, const struct ev_header *ev)
{
	if (ev->type == EV_KEY)
		names_forget(names);
	else if (ev->type == EV_SERVER)
		names->literals = ((const struct ev_server *)ev)->literals;
	else if (ev->type == EV_SPACE)
		tables_put(names, (const void *)ev);
	else if (ev->type == EV_COUNTERS)
		tables_sweep(names);
	else if (ev->type == EV_STATEMENT)
		names_take_statement(names, (const void *)ev);
}

void names_free(struct names *names)
{
	map_clear(&names->threads, free);
	map_clear(&names->statements, statement_free);
	map_clear(&names->shapes, NULL);
	map_clear(&names->spaces, free);
	map_clear(&names->strings, free);
	for (size_t i = 0; i < names->shape_count; i++)
		shape_free(names->shape_list[i]);
	free(names->shape_list);
}

struct statement *names_statement(struct names *names, u32 tid)
{
	const struct bound_thread *thread;

	if (names->last && names->last_tid == tid)
		return names->last;
	thread = names_thread(names, tid);
	names->last_tid = tid;
	names->last = thread ? thread->statement : NULL;
	return names->last ? names->last
			   : names_bind(names, tid, UNKNOWN64, UNKNOWN64, THREAD_UNKNOWN, "");
}
