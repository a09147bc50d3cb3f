#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/explain/finding.h"
#include "util/mem.h"
#include "util/text.h"
#include "util/units.h"

#define LINE_MAX_BYTES	2048
#define STATEMENT_CHARS 100
#define CLIENT_GAP_US	(500 * USEC_PER_MSEC)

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

struct phrase phrase_statement(const char *text, enum thread_kind kind)
{
	char *shown = text_printable(text, STATEMENT_CHARS);
	struct phrase phrase;

	if (kind == THREAD_BACKGROUND)
		snprintf(phrase.s, sizeof(phrase.s), "background thread %s", shown);
	else
		snprintf(phrase.s, sizeof(phrase.s), "%s",
			 kind == THREAD_BINLOG_DUMP ? "binlog dump"
			 : *text		    ? shown
						    : "unknown statement");
	free(shown);
	return phrase;
}

struct phrase phrase_connection(u64 connection_id, const char *text, enum thread_kind kind)
{
	struct phrase phrase = { "An unknown connection" };

	if (connection_id != UNKNOWN64)
		snprintf(phrase.s, sizeof(phrase.s), "Connection %llu (%.500s)", connection_id,
			 phrase_statement(text, kind).s);
	else if (*text)
		snprintf(phrase.s, sizeof(phrase.s), "An unknown connection (%.500s)",
			 phrase_statement(text, kind).s);
	return phrase;
}

static void explain_client(struct findings *findings, const struct analysis *analysis)
{
	static const char *const causes[CLIENT_STATES] = { "server", "output", "computing",
							   "elsewhere" };
	static const char *const doing[CLIENT_STATES] = {
		"waiting for the server", "blocked on its own output", "computing",
		"asleep, stopped or blocked on something else"
	};
	static const char *const advice[CLIENT_STATES] = {
		"The client keeps up: look at the server or the network.",
		"Speed up whatever takes its output, or let it write to a local file first.",
		"Do less work for each row, or fetch the whole result before working on it.",
		"Find out what the client waits for between two reads.",
	};
	const struct ev_client *client = &analysis->client;
	u64 span_us = MAX(analysis->now_us - analysis->start_us, 1), sampled_us = 0;
	struct finding *finding;
	int most = CLIENT_SERVER;

	for (int i = 0; i < CLIENT_STATES; i++) {
		sampled_us += client->state_us[i];
		most = client->state_us[i] > client->state_us[most] ? i : most;
	}
	if (!client->reads || !sampled_us) {
		finding_add(
			findings, "client", "unknown",
			client->reads
				? "%s was over too soon to be watched."
				: "%s read nothing from a socket that the library saw; 'innoscope doctor' lists why a library may not load.",
			analysis->server.program);
		return;
	}
	finding = finding_add(findings, "client", causes[most],
			      "%s read %s at %s/s, and spent %s of its time %s.",
			      analysis->server.program, units_bytes(client->bytes).s,
			      units_bytes((u64)((double)client->bytes * 1e6 / (double)span_us)).s,
			      units_percent((double)client->state_us[most] / (double)sampled_us).s,
			      doing[most]);
	lines_add(&finding->evidence, "It made %s reads; the longest gap between two was %s.",
		  units_count(client->reads).s, units_duration(client->longest_gap_us).s);
	for (int i = 0; i < CLIENT_STATES; i++)
		lines_add(&finding->evidence, "About %s %s (sampled).",
			  units_duration(client->state_us[i]).s, doing[i]);
	lines_add(&finding->advice, "%s", advice[most]);
	if (client->longest_gap_us >= CLIENT_GAP_US)
		lines_add(
			&finding->advice,
			"A gap longer than the server's net_write_timeout would cut the result short.");
	finding->end_us = analysis->now_us;
}

static const char *asked_doing(const struct ev_process *process, const char **cause)
{
	if (process->h.flags & PROCESS_F_LOCK_WAIT || strstr(process->state, "Waiting for")) {
		*cause = "lock_wait";
		return process->h.flags & PROCESS_F_LOCK_WAIT ? "waiting for a row lock"
							      : "waiting for a lock";
	}
	if (strcmp(process->command, "Sleep") != 0) {
		*cause = "working";
		return "still working on its statement";
	}
	*cause = process->h.flags & PROCESS_F_TRANSACTION ? "idle_in_transaction" : "idle";
	return process->h.flags & PROCESS_F_TRANSACTION ? "idle, with a transaction open" : "idle";
}

static bool asked_has_stalled(const struct analysis *analysis)
{
	struct judged_stall *list;
	size_t count = tracker_list(&analysis->stalls, 0, analysis->now_us, &list);
	bool stalled = false;

	for (size_t i = 0; i < count; i++)
		stalled |= list[i].stall->connection_id == analysis->options.connection_id;
	free(list);
	return stalled;
}

static void explain_asked(struct findings *findings, const struct analysis *analysis)
{
	const struct ev_process *process = analysis->stalls.asked_process;
	u64 id = analysis->options.connection_id;
	const char *cause, *doing;
	struct finding *finding;

	if (process) {
		doing = asked_doing(process, &cause);
		finding = finding_add(findings, "connection", cause,
				      "Connection %llu is not stalled on its client: it is %s.", id,
				      doing);
		lines_add(&finding->evidence,
			  "The processlist shows command '%s' and state '%s', for %u s.",
			  process->command, process->state, process->seconds);
		if (process->text[0])
			lines_add(&finding->evidence, "It runs %s.",
				  phrase_statement(process->text, THREAD_CLIENT).s);
		if (process->h.flags & PROCESS_F_TRANSACTION)
			lines_add(&finding->evidence,
				  "Its transaction is %u s old, with %s rows locked.",
				  process->transaction_seconds,
				  units_count(process->rows_locked).s);
		if (analysis->stalls.asked_holder != UNKNOWN64)
			lines_add(&finding->advice,
				  "Look at connection %llu, which holds the lock.",
				  analysis->stalls.asked_holder);
	} else {
		finding = finding_add(
			findings, "connection", "unknown",
			"No send of connection %llu was seen to stall, whatever state the processlist shows.",
			id);
		lines_add(
			&finding->advice,
			analysis->stalls.login.h.len
				? "The login did not find or was not asked for it; is the id right?"
				: "With --login, innoscope would say whether it waits for a lock, works, or idles in a transaction.");
	}
	if (analysis->ever_covered & COVER_READS)
		lines_add(&finding->evidence, "It read %s pages from disk.",
			  units_count(analysis->asked_reads).s);
	finding->end_us = analysis->now_us;
}

static int finding_compare(const void *a, const void *b)
{
	const struct finding *x = a, *y = b;

	return x->start_us != y->start_us
		       ? (x->start_us > y->start_us) - (x->start_us < y->start_us)
		       : strcmp(x->verdict, y->verdict);
}

struct findings findings_make(struct analysis *analysis, u64 since_us)
{
	struct findings findings = { 0 };

	if (analysis->server.client)
		explain_client(&findings, analysis);
	if (analysis->options.connection_id && !asked_has_stalled(analysis))
		explain_asked(&findings, analysis);
	explain_stalls(&findings, analysis, since_us);
	explain_drops(&findings, analysis, since_us);
	if (findings.items)
		qsort(findings.items, findings.count, sizeof(*findings.items), finding_compare);
	return findings;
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
