/* Who and what the events are about: threads, statements, their shapes, and tables. */
#ifndef ANALYSIS_NAMES_H
#define ANALYSIS_NAMES_H

#include "analysis/strings.h"
#include "analysis/who.h"
#include "util/map.h"

/* Statements with the same text, once their literals are gone and their lists folded. */
struct shape {
	u64 index; /* in the order that they came */
	enum thread_kind kind;
	u64 connection_id; /* that ran it last */
	u64 pages_read, read_ahead, unused_ahead;
	u64 weight;		 /* pages, the older ones counting for less */
	struct job *job;	 /* the blame's, or NULL */
	struct shape **job_link; /* that job's pointer back, to clear if the shape is forgotten */
	char *key;
	size_t key_len;
	char text[]; /* empty if unknown */
};

/* Past this many, the lighter half are forgotten. Shape 0, of unknown text, takes their counts. */
#define SHAPES_MAX 16384U

/* A statement's who as its event had it. Most runs repeat the last, which one comparison tells. */
struct who_said {
	char *bytes;
	size_t len;
};

/* One run of a statement, on however many threads. */
struct statement {
	u64 connection_id, query_id;
	enum thread_kind kind;
	u32 serial; /* never 0 */
	char *text;
	bool writes;	     /* by its first word */
	struct shape *shape; /* see names_shape */
	u64 map_key;
	u32 key; /* the last key after which it was mentioned */
	struct who who;
	struct who_said said;
};

struct space {
	const char *name;
	u32 pages;
	enum space_kind kind;
};

struct names {
	struct map threads;    /* by id: its statement */
	struct map statements; /* by connection, or by thread where it has none */
	struct map shapes, spaces, strings;
	size_t strings_kept; /* by the last sweep */
	bool keep_tables;    /* forget none, however many: for a stream that has an end */
	struct shape **shape_list;
	size_t shape_count;
	u64 shapes_made;
	bool literals; /* statements keep theirs */
	u32 serial, key;
	/* Events come in runs from one thread. */
	u32 last_tid;
	struct statement *last;
	/* By id, modulo a number that holds the busy threads of most servers. */
	struct bound_thread *recent[1024];
};

/* Takes EV_KEY, EV_STATEMENT and EV_SPACE, and tidies up at EV_COUNTERS. */
void names_put(struct names *names, const struct ev_header *ev);
void names_free(struct names *names);

/* The thread's statement, an unknown one if need be. It lasts until the next names_put. */
struct statement *names_statement(struct names *names, u32 tid);

/* shapes.c: the statement's shape, made if it is new. It lasts until the next call. */
struct shape *names_shape(struct names *names, struct statement *statement);
void shape_free(struct shape *shape);
/* The shapes that read any pages, most first. The caller frees @shapes. */
size_t shapes_by_reads(const struct names *names, const struct shape ***shapes);

/* tables.c */
void tables_put(struct names *names, const struct ev_space *ev);
/* Frees the strings that nobody holds, once there may be enough of them. */
void tables_sweep(struct names *names);
/* NULL if it was never named, or too long ago. It lasts until the next names_put. */
const struct space *names_space(const struct names *names, u32 space);
/* db.table, or "tablespace N": the pointer that names_intern gives, until the next names_put. */
const char *names_table(struct names *names, u32 space);
/* A copy that is the same for the same text. It lasts until it is released, or the names go. */
const char *names_intern(struct names *names, const char *text);

#endif
