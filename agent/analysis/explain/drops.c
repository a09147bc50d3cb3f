/* Falls of the hit rate in words. */
#include <stdio.h>
#include <stdlib.h>

#include "analysis/explain/finding.h"
#include "util/units.h"

#define VICTIMS_SHOWN 5
/* The least that a server allows. */
#define SHALLOW_DEPTH 100
/* A pool grows by whole chunks, which are this large by default. */
#define POOL_STEP_BYTES	 (128ULL << 20)
#define SMALL_STEP_BYTES (8ULL << 20)
/* A steady workload is worth a word once it misses this often. */
#define STEADY_MISS  0.05
#define STEADY_READS 1000
/* Or once it reads this many pages a second again: a third of what a common cloud volume gives. */
#define STEADY_READS_S 1000
/* Half of the last digit of a rate as it is shown. */
#define MISS_SHOWN 0.0005

static u64 per_second(u64 count, u64 us)
{
	return (u64)((double)count * 1e6 / (double)MAX(us, 1));
}

/* A count of pages that were followed through the pool, with its error if those are a sample. */
static struct phrase phrase_pages(const struct drop *drop, u64 pages)
{
	struct phrase phrase;

	if (drop->one_in > 1)
		snprintf(phrase.s, sizeof(phrase.s), "about %s (sampled, give or take %s)",
			 units_count(pages).s, units_count(mirror_error(drop->one_in, pages)).s);
	else
		snprintf(phrase.s, sizeof(phrase.s), "%s", units_count(pages).s);
	return phrase;
}

static struct phrase phrase_moves(const struct drop *drop, u64 moves)
{
	struct phrase phrase = phrase_pages(drop, moves);

	if (drop->sampled && drop->one_in == 1)
		snprintf(phrase.s, sizeof(phrase.s), "about %s (sampled)", units_count(moves).s);
	return phrase;
}

static void explain_rate(struct lines *evidence, const struct drop *drop)
{
	const struct pressure *pressure = &drop->pressure;

	if (drop->worst_rate < 0)
		lines_add(
			evidence,
			"The hit rate is unknown: the server's request counter was missing or late.");
	else if (!drop->ratio_fell)
		lines_add(evidence, "The hit rate stayed above %s, but the disk's load rose.",
			  units_percent(drop->worst_rate - MISS_SHOWN).s);
	else if (drop->rate_before < 0 ||
		 (drop->before_is_lifetime && drop->rate_before <= drop->worst_rate))
		lines_add(evidence, "The hit rate was as low as %s.",
			  units_percent(drop->worst_rate).s);
	else
		lines_add(evidence, "The hit rate fell to %s, from %s%s.",
			  units_percent(drop->worst_rate).s, units_percent(drop->rate_before).s,
			  drop->before_is_lifetime ? " over the server's life" : "");
	lines_add(evidence,
		  "The server read %s pages in %s (%s a second); %s of them were read-ahead.",
		  units_count(pressure->reads).s, units_duration(pressure->us).s,
		  units_count(per_second(pressure->reads, pressure->us)).s,
		  units_count(pressure->read_ahead).s);
	if (drop->reads_before >= 0 && !drop->before_is_lifetime)
		lines_add(evidence, "Before, it read %s a second.",
			  units_count((u64)drop->reads_before).s);
	if (pressure_waited_us(pressure) != UNKNOWN64)
		lines_add(
			evidence,
			"Threads waited about %s for those reads (an estimate, from %s timed ones).",
			units_duration(pressure_waited_us(pressure)).s,
			units_count(pressure->timed_reads).s);
	if (drop->lossy)
		lines_add(
			evidence,
			"Events were lost or probes shed during this time, so the counts by statement and table are too low.");
}

static void explain_size(struct finding *finding, const struct pressure *pressure,
			 const u64 *setting)
{
	u64 pages = setting[SET_POOL_PAGES], bytes = setting[SET_POOL_BYTES], step;

	lines_add(&finding->evidence,
		  "%s of the reads were of pages that had been evicted while innoscope watched.",
		  units_count(pressure->rereads).s);
	if (pages + 1 <= 1 || bytes == UNKNOWN64)
		return;
	step = bytes < 4 * POOL_STEP_BYTES ? SMALL_STEP_BYTES : POOL_STEP_BYTES;
	bytes += pressure_pages_short(pressure) * (bytes / pages);
	bytes = (bytes + step - 1) / step * step;
	lines_add(
		&finding->advice,
		"A pool of about %s, for today's %s, would have kept nine in ten of them (an estimate). 'innoscope whatif' gives the curve. If the host has the memory:",
		units_bytes(bytes).s, units_bytes(setting[SET_POOL_BYTES]).s);
	lines_add(&finding->sql, "SET GLOBAL innodb_buffer_pool_size = %llu;", bytes);
}

static void explain_scan(struct finding *finding, const struct drop *drop, const struct scan *scan)
{
	lines_add(&finding->evidence, "The statement read %s pages in %u run%s, into a pool of %s.",
		  units_count(scan->pages_read).s, scan->runs, scan->runs == 1 ? "" : "s",
		  units_count(drop->setting[SET_POOL_PAGES]).s);
	if (scan->pages_created)
		lines_add(&finding->evidence,
			  "It also created %s pages, which enter at the head of the list.",
			  phrase_moves(drop, scan->pages_created).s);
	if (scan->read_ahead && drop->cover & COVER_EVICTIONS && !drop->sampled)
		lines_add(&finding->evidence,
			  "It set off %s pages of read-ahead, of which %s were evicted unused.",
			  units_count(scan->read_ahead).s, units_count(scan->unused_ahead).s);
}

static void explain_way_in(struct finding *finding, const struct drop *drop,
			   const struct scan *scan)
{
	const u64 *promoted = scan->promoted;
	u64 all = promoted[WAY_AT_ONCE] + promoted[WAY_AGAIN] + promoted[WAY_UNCOUNTED];

	if (!(drop->cover & (COVER_MOVES | COVER_SAMPLE))) {
		lines_add(
			&finding->evidence,
			"How its pages got past the midpoint is unknown: single LRU moves were not seen.");
	} else if (2 * all < scan->victim_pages && scan->pages_created < scan->victim_pages) {
		lines_add(
			&finding->evidence,
			"Only %s of its pages reached the head: the pages that it pushed out were in the old region themselves.",
			phrase_moves(drop, all).s);
	} else if (promoted[WAY_AGAIN] >= MAX(promoted[WAY_AT_ONCE], promoted[WAY_UNCOUNTED]) &&
		   promoted[WAY_AGAIN]) {
		lines_add(
			&finding->evidence,
			"The way in was a repeated scan: %s of its pages were still there when it came again, and moved to the head.",
			phrase_moves(drop, promoted[WAY_AGAIN]).s);
		lines_add(
			&finding->advice,
			"Run it less often, or raise innodb_old_blocks_time above the time between its runs.");
	} else if (promoted[WAY_AT_ONCE] > promoted[WAY_UNCOUNTED] ||
		   (all && !drop->setting[SET_OLD_BLOCKS_TIME_MS])) {
		lines_add(
			&finding->evidence,
			"The way in was innodb_old_blocks_time=%s: %s of its pages moved to the head while it read them.",
			units_id(drop->setting[SET_OLD_BLOCKS_TIME_MS]).s,
			phrase_moves(drop, all).s);
		lines_add(
			&finding->advice,
			"Make a page wait in the old region for longer than the scan stays on it.");
		lines_add(&finding->sql, "SET GLOBAL innodb_old_blocks_time = %llu;",
			  MAX(1000, 4 * MIN(drop->setting[SET_OLD_BLOCKS_TIME_MS], 60000)));
	} else if (all) {
		lines_add(
			&finding->evidence,
			"The way in was uncounted moves: %s of its pages were no longer old when it first used them, and moved to the head. The page cleaner frees pages in batches, and the midpoint slides over fresh pages as the list regrows. The made-young counter does not show this.",
			phrase_moves(drop, promoted[WAY_UNCOUNTED]).s);
		lines_add(
			&finding->advice,
			"Smaller batches help, though they leave fewer free pages for a burst of writes; so does a larger pool. On a capture with --accesses, 'innoscope whatif' says by how much.");
		if (drop->setting[SET_LRU_SCAN_DEPTH] > SHALLOW_DEPTH)
			lines_add(&finding->sql, "SET GLOBAL innodb_lru_scan_depth = %d;",
				  SHALLOW_DEPTH);
	}
}

/* The model ran over the whole capture, so this speaks of that. */
static void explain_counterfactual(struct finding *finding, const struct model_runner *runner)
{
	static const char *const changes[USUAL_POOLS] = {
		[USUAL_LRU] = "plain LRU",
		[USUAL_OLD_TIME] = "innodb_old_blocks_time=1000",
		[USUAL_SHALLOW] = "innodb_lru_scan_depth=100",
		[USUAL_LARGER] = "twice the pool",
	};

	for (size_t i = USUAL_LRU;
	     runner->count == USUAL_POOLS && runner->accesses && i < USUAL_POOLS; i++) {
		u64 as_is = runner->candidates[USUAL_AS_IS].pool.counts.demand_reads,
		    reads = runner->candidates[i].pool.counts.demand_reads;

		if (i != USUAL_LRU && reads * 10 < as_is * 9)
			lines_add(
				&finding->advice,
				"With %s, the model makes %s demand reads over the traced time, against %s as things are.",
				changes[i], units_count(reads).s, units_count(as_is).s);
	}
}

static struct finding *explain_pollution(struct findings *findings, struct analysis *analysis,
					 const struct drop *drop,
					 const struct drop_verdict *verdict)
{
	const struct scan *scan = verdict->culprit;
	const struct blame *blame = &analysis->blame;
	struct finding *finding =
		finding_add(findings, "drop", drop_cause_names[verdict->cause],
			    "%s %s %s and pushed out pages%s %s: others had to read %s again.",
			    phrase_connection(scan->connection_id, scan->text, THREAD_CLIENT).s,
			    scan->pages_read < scan->pages_created ? "filled" : "scanned",
			    names_table(&analysis->names, scan->space),
			    verdict->victim_count > 1 ? ", mostly of" : " of",
			    verdict->victims[0].table, phrase_pages(drop, scan->victim_pages).s);

	explain_rate(&finding->evidence, drop);
	explain_scan(finding, drop, scan);
	for (size_t i = 0;
	     verdict->victim_count > 1 && i < MIN(verdict->victim_count, VICTIMS_SHOWN); i++)
		lines_add(&finding->evidence, "%s lost %s pages.", verdict->victims[i].table,
			  phrase_pages(drop, verdict->victims[i].pages).s);
	if (blame->timed_reads)
		lines_add(
			&finding->evidence,
			"The re-reads cost about %s of waiting (an estimate, from %s timed reads of %s each).",
			units_duration(scan->victim_demand * (blame->timed_us / blame->timed_reads))
				.s,
			units_count(blame->timed_reads).s,
			units_duration(blame->timed_us / blame->timed_reads).s);
	explain_way_in(finding, drop, scan);
	lines_add(&finding->advice, "Give the statement an index, or run it on a replica.");
	return finding;
}

static bool midpoint_held(const struct drop *drop, const struct scan *scan)
{
	u64 promoted = scan->promoted[WAY_AT_ONCE] + scan->promoted[WAY_AGAIN] +
		       scan->promoted[WAY_UNCOUNTED];

	return drop->cover & (COVER_MOVES | COVER_SAMPLE) &&
	       promoted < drop->setting[SET_POOL_PAGES] / 2;
}

static struct finding *explain_cause(struct findings *findings, struct analysis *analysis,
				     const struct drop *drop, const struct drop_verdict *verdict)
{
	const char *cause = drop_cause_names[verdict->cause];
	const struct scan *scan = verdict->culprit;
	struct finding *finding;

	if (scan && verdict->victims)
		return explain_pollution(findings, analysis, drop, verdict);
	if (scan && verdict->cause == DROP_UNKNOWN)
		finding = finding_add(
			findings, "drop", cause,
			"%s read much of %s. Whether it pushed out pages that others need is unknown: %s.",
			phrase_connection(scan->connection_id, scan->text, THREAD_CLIENT).s,
			names_table(&analysis->names, scan->space),
			drop->lossy ? "the recording has a gap there"
				    : "what the pool held before was not seen");
	else if (scan && !drop->settled)
		finding = finding_add(
			findings, "drop", cause,
			"%s %s with its own misses on %s. So far, little that it pushed out was missed.",
			phrase_connection(scan->connection_id, scan->text, THREAD_CLIENT).s,
			drop->ratio_fell ? "lowered the hit rate" : "loaded the disk",
			names_table(&analysis->names, scan->space));
	else if (scan)
		finding = finding_add(
			findings, "drop", cause,
			"%s %s with its own misses on %s; %s, and only I/O is at stake.",
			phrase_connection(scan->connection_id, scan->text, THREAD_CLIENT).s,
			drop->ratio_fell ? "lowered the hit rate" : "loaded the disk",
			names_table(&analysis->names, scan->space),
			midpoint_held(drop, scan) ? "the midpoint held"
						  : "little that it pushed out was missed");
	else if (verdict->cause == DROP_WORKING_SET)
		finding = finding_add(
			findings, "drop", cause,
			"The working set has outgrown the buffer pool; no one statement is to blame.");
	else if (verdict->cause == DROP_COLD_POOL)
		finding = finding_add(
			findings, "drop", cause,
			"The buffer pool is still filling, %s after the server started.",
			units_duration(drop->uptime_us).s);
	else if (verdict->cause == DROP_POOL_RESIZED)
		finding = finding_add(
			findings, "drop", cause,
			"The hit rate fell when the buffer pool was shrunk from %s to %s.",
			units_bytes(drop->shrunk_from_bytes).s,
			units_bytes(drop->setting[SET_POOL_BYTES]).s);
	else if (drop->blind)
		finding = finding_add(
			findings, "drop", cause,
			"Reads rose, and why is unknown: they were not all seen, or the pool's pages were not.");
	else
		finding = finding_add(
			findings, "drop", cause,
			"Reads rose, and what was seen does not say why: no one statement stands out, and few pages were read twice.");
	explain_rate(&finding->evidence, drop);
	if (scan) {
		explain_scan(finding, drop, scan);
		lines_add(&finding->evidence, "Others read %s pages again that it had pushed out.",
			  phrase_pages(drop, scan->victim_pages).s);
		lines_add(&finding->advice,
			  "%s If the I/O matters, give the statement an index or run it off-peak.",
			  drop->settled && !drop->blind
				  ? "The pool needs no change."
				  : "Watch until it is over to know what it did to the pool.");
	} else if (verdict->cause == DROP_COLD_POOL) {
		lines_add(&finding->evidence, "The pool held %s of %s pages when this began.",
			  units_count(drop->lru_len).s,
			  units_count(drop->setting[SET_POOL_PAGES]).s);
		lines_add(
			&finding->advice,
			"This passes by itself. To shorten it, keep innodb_buffer_pool_load_at_startup on, and save the whole list:");
		lines_add(&finding->sql, "SET GLOBAL innodb_buffer_pool_dump_pct = 100;");
	} else if (verdict->cause == DROP_POOL_RESIZED) {
		lines_add(&finding->advice, "If the memory can be had, undo the change.");
		lines_add(&finding->sql, "SET GLOBAL innodb_buffer_pool_size = %llu;",
			  drop->shrunk_from_bytes);
	} else if (verdict->cause == DROP_WORKING_SET) {
		explain_size(finding, &drop->pressure, drop->setting);
	} else {
		lines_add(&finding->advice,
			  "Record for longer, and see which statements read the most.");
	}
	return finding;
}

static void explain_steady(struct findings *findings, const struct analysis *analysis)
{
	const struct pressure *steady = &analysis->drops.ordinary;
	double rate = hit_rate(steady->reads, steady->requests);
	struct finding *finding;

	if (rate < 0 || steady->rereads < MAX(STEADY_READS, steady->reads / 3))
		return;
	if (rate <= 1 - STEADY_MISS)
		finding = finding_add(
			findings, "pool", "steady_misses",
			"The hit rate is steady, but only %s: the buffer pool is too small for this workload.",
			units_percent(rate).s);
	else if (per_second(steady->rereads, steady->us) >= STEADY_READS_S)
		finding = finding_add(
			findings, "pool", "steady_misses",
			"The hit rate is steady at %s, but that is %s reads a second, many of pages that a larger pool would keep.",
			units_percent(rate).s,
			units_count(per_second(steady->reads, steady->us)).s);
	else
		return;
	finding->start_us = analysis->start_us;
	finding->end_us = analysis->now_us;
	explain_size(finding, steady, analysis->setting);
}

void explain_drops(struct findings *findings, struct analysis *analysis, u64 since_us)
{
	for (size_t i = 0; i < analysis->drops.count; i++) {
		const struct drop *drop = analysis->drops.items[i];
		struct drop_verdict verdict = drop->end_us < since_us
						      ? (struct drop_verdict){ 0 }
						      : drop_judge(drop, &analysis->names);
		struct finding *finding;

		if (verdict.cause == DROP_NONE)
			continue;
		finding = explain_cause(findings, analysis, drop, &verdict);
		finding->start_us = verdict.start_us;
		finding->end_us = verdict.end_us;
		finding->ongoing = verdict.end_us == analysis->now_us;
		explain_counterfactual(finding, &analysis->runner);
		free(verdict.victims);
	}
	explain_steady(findings, analysis);
}
