/* Finds drops against a decaying baseline, and decides the cause of each. */
#include <stdlib.h>
#include <string.h>

#include "analysis/pool/drops.h"
#include "util/mem.h"

/* An interval with fewer reads or requests than these says nothing. */
#define READS_MIN    32
#define REQUESTS_MIN 100
/* A drop needs this many reads, and a miss ratio this much above the one before. */
#define DROP_READS_MIN 128
#define MISS_FACTOR    2
#define MISS_STEP      0.005
/* Against the server's lifetime average, which mixes all workloads, it must be plainer. */
#define LIFETIME_FACTOR	  3
#define LIFETIME_MISS_MIN 0.05
/*
 * A large pool hides much behind its ratio, but the disk is no larger for it. So reads also count
 * by themselves, once they have tripled and add a third of what a common cloud volume gives, or
 * keep half a thread waiting; and they matter once that makes half a gigabyte, or ten seconds.
 */
#define LOAD_FACTOR	3
#define LOAD_READS_S	1000
#define LOAD_WAIT_SHARE 0.5
#define LOAD_READS	32768
#define LOAD_WAIT_US	(10 * USEC_PER_SEC)
/* Fewer pages of a sample than this may be chance. */
#define SAMPLES_MIN 8
/* A pool that takes longer than an hour to fill does so at no less than this. */
#define FILL_PAGES_S 1000
/* A drop outlasts a lull of two seconds; the baseline remembers about ten. */
#define CALM_INTERVALS 3
#define BASELINE_DECAY 0.9
/* What lasts this long is the new normal. */
#define DROP_US_MAX (1800 * USEC_PER_SEC)
/* A drop this near a shrinking belongs to it, and a pool may be cold this long after a start. */
#define RESIZE_US (15 * USEC_PER_SEC)
#define COLD_US	  (3600 * USEC_PER_SEC)
/* Shorter than this is a moment; a scan seen this early was under way at the attach. */
#define BRIEF_US  (5 * USEC_PER_SEC)
#define ATTACH_US (200 * USEC_PER_MSEC)
/* Harm is a hundredth of the pool read again, within these bounds. */
#define VICTIMS_MIN  32
#define VICTIMS_MANY 1000

const char *const drop_cause_names[DROP_CAUSES] = {
	"none",	     "scan_misses",  "scan_pollution", "working_set",
	"cold_pool", "pool_resized", "unknown",
};

static void pressure_add(struct pressure *pressure, const struct interval *interval,
			 const struct blame *blame)
{
	pressure->us += interval->end_us - interval->start_us;
	pressure->reads += interval->observed.pages_read;
	pressure->read_ahead = known_sum(pressure->read_ahead, interval->observed.read_ahead);
	pressure->requests = known_sum(pressure->requests, interval->requests);
	pressure->seen += blame->counts.reads;
	pressure->rereads += blame->counts.rereads;
	if (known_sum(interval->lru_len, interval->lru_len_before) != UNKNOWN64)
		pressure->filled +=
			interval->lru_len - MIN(interval->lru_len_before, interval->lru_len);
	for (int i = 0; i < DISTANCE_BUCKETS; i++)
		pressure->distances[i] += blame->counts.distances[i];
	pressure->evicted = (u64)blame->evicted.count * blame->mirror.one_in;
	pressure->timed_reads += blame->counts.timed_reads;
	pressure->timed_us += blame->counts.timed_us;
}

u64 pressure_waited_us(const struct pressure *pressure)
{
	if (!pressure->timed_reads || pressure->read_ahead > pressure->reads)
		return UNKNOWN64;
	return (pressure->reads - pressure->read_ahead) *
	       (pressure->timed_us / pressure->timed_reads);
}

u64 pressure_pages_short(const struct pressure *pressure)
{
	u64 kept = 0;
	int bucket = 0;

	while (bucket < DISTANCE_BUCKETS - 1 &&
	       (kept += pressure->distances[bucket]) * 10 < pressure->rereads * 9)
		bucket++;
	/* The distance counts a page each time that it left, so it can exceed all that are out. */
	return MIN(blame_distance(bucket), pressure->evicted);
}

static bool is_cold(u64 lru_len, u64 pool_pages, u64 uptime_us)
{
	return pool_pages != UNKNOWN64 && lru_len < pool_pages / 2 &&
	       uptime_us < MAX(COLD_US, pool_pages / FILL_PAGES_S * USEC_PER_SEC);
}

/* Reads a second in ordinary times; negative if unknown. */
static double drops_usual_reads(const struct drops *drops, u64 uptime_us)
{
	if (drops->seconds)
		return drops->reads / drops->seconds;
	if (drops->lifetime_reads == UNKNOWN64 || uptime_us < USEC_PER_SEC)
		return -1;
	return (double)drops->lifetime_reads * 1e6 / (double)uptime_us;
}

static bool drops_is_loaded(const struct drops *drops, const struct interval *interval,
			    const struct drop_context *context)
{
	const struct blame_counts *counts = &context->blame->counts;
	double seconds = (double)MAX(interval->end_us - interval->start_us, INTERVAL_US) / 1e6;
	double usual = drops_usual_reads(drops, context->uptime_us);
	double reads = (double)interval->observed.pages_read / seconds, waiting = 0;

	if (counts->timed_reads && interval->observed.demand_reads != UNKNOWN64)
		waiting = (double)interval->observed.demand_reads / seconds *
			  (double)counts->timed_us / (double)counts->timed_reads / 1e6;
	return usual >= 0 && reads > LOAD_FACTOR * usual + READS_MIN &&
	       (reads >= usual + LOAD_READS_S || waiting >= LOAD_WAIT_SHARE);
}

/* Whether @reads, which no scan answers for, are out of the ordinary. */
static bool drops_is_raised(const struct drops *drops, const struct interval *interval, u64 reads,
			    const struct drop_context *context)
{
	double seconds = (double)MAX(interval->end_us - interval->start_us, INTERVAL_US) / 1e6;
	bool rated = hit_rate(reads, interval->requests) >= 0;
	double miss = rated ? (double)reads / (double)interval->requests : 1;

	if (reads < READS_MIN)
		return false;
	if (drops->seconds && (!rated || !drops->requests))
		return (double)reads / seconds >
		       (MISS_FACTOR + 1) * drops->reads / drops->seconds + DROP_READS_MIN;
	if (drops->seconds)
		return miss > MAX(MISS_FACTOR * drops->reads / drops->requests,
				  drops->reads / drops->requests + MISS_STEP);
	if (!rated || miss < MISS_STEP)
		return false;
	if (is_cold(drops->open ? drops->open->lru_len : interval->lru_len_before,
		    context->setting[SET_POOL_PAGES], context->uptime_us) &&
	    (interval->lru_len > interval->lru_len_before + reads / 8 ||
	     miss >= 2 * LIFETIME_MISS_MIN))
		return true;
	if (drops->shrunk_from_bytes && interval->end_us < drops->shrunk_us + RESIZE_US)
		return true;
	return drops->lifetime_miss >= 0 &&
	       miss >= MAX(LIFETIME_MISS_MIN, LIFETIME_FACTOR * drops->lifetime_miss);
}

static void drops_learn(struct drops *drops, const struct interval *interval,
			const struct blame *blame)
{
	bool rated = interval->requests != UNKNOWN64;

	pressure_add(&drops->ordinary, interval, blame);
	if (rated && (interval->requests < REQUESTS_MIN ||
		      hit_rate(interval->observed.pages_read, interval->requests) < 0))
		return;
	drops->reads = BASELINE_DECAY * drops->reads + (double)interval->observed.pages_read;
	drops->requests =
		BASELINE_DECAY * drops->requests + (rated ? (double)interval->requests : 0);
	drops->rereads = BASELINE_DECAY * drops->rereads + (double)blame->counts.rereads;
	drops->seconds = BASELINE_DECAY * drops->seconds +
			 (double)(interval->end_us - interval->start_us) / 1e6;
}

static void drop_free(struct drop *drop)
{
	for (size_t i = 0; i < drop->scan_count; i++) {
		drop->scans[i]->drop = NULL;
		scan_release(drop->scans[i]);
	}
	free(drop->scans);
	free(drop);
}

static void drops_forget_first(struct drops *drops)
{
	if (drops->open == drops->items[0])
		drops->open = NULL;
	drop_free(drops->items[0]);
	memmove(drops->items, drops->items + 1, --drops->count * sizeof(struct drop *));
}

/* Negative if unknown. */
static double drops_usual_rate(const struct drops *drops)
{
	if (drops->requests)
		return 1 - drops->reads / drops->requests;
	return drops->lifetime_miss < 0 ? -1 : 1 - drops->lifetime_miss;
}

static struct drop *drops_begin(struct drops *drops, const struct interval *interval,
				const struct drop_context *context)
{
	struct drop *drop = mem_zalloc(sizeof(*drop));
	const struct scan *culprit;

	*drop = (struct drop){
		.start_us = interval->start_us,
		.rate_before = drops_usual_rate(drops),
		.before_is_lifetime = !drops->requests,
		.worst_rate = -1,
		.reads_before = drops_usual_reads(drops, context->uptime_us),
		.rereads_before = drops->seconds ? drops->rereads / drops->seconds : 0,
		.lru_len = interval->lru_len_before,
		.uptime_us = context->uptime_us,
		.cover = context->blame->cover,
	};
	if (drops->count == drops->keep) {
		drops->forgotten[drop_cause(drops->items[0], context->blame->names, &culprit)]++;
		drops_forget_first(drops);
	}
	*mem_push(drops->items, drops->count) = drop;
	return drop;
}

static void drop_note_gaps(struct drop *drop, const struct interval *interval,
			   const struct blame *blame)
{
	drop->lossy |= interval->lossy;
	drop->blind |= interval->lossy || !(interval->cover & COVER_READS) ||
		       !mirror_is_known(&blame->mirror);
}

static void drop_extend(struct drop *drop, const struct interval *interval,
			const struct drop_context *context)
{
	double rate = hit_rate(interval->observed.pages_read, interval->requests);
	struct blame *blame = context->blame;

	drop->end_us = interval->end_us;
	drop->settled = false;
	pressure_add(&drop->pressure, interval, blame);
	if (rate >= 0 && (drop->worst_rate < 0 || rate < drop->worst_rate))
		drop->worst_rate = rate;
	memcpy(drop->setting, context->setting, sizeof(drop->setting));
	drop->cover |= blame->cover;
	drop->one_in = blame->mirror.one_in;
	drop->sampled |= blame->cover & COVER_SAMPLE && !(interval->cover & COVER_MOVES);
	drop->ratio_fell |=
		rate < 0 || rate <= (drop->before_is_lifetime ? 1 : drop->rate_before) - MISS_STEP;
	drop_note_gaps(drop, interval, blame);
	for (size_t i = 0; i < blame->scan_count; i++) {
		struct scan *scan = blame->scans[i];

		if (!scan->drop && (scan->recent_pages || scan->recent_victims)) {
			scan->drop = drop;
			*mem_push(drop->scans, drop->scan_count) = scan;
		}
	}
}

void drops_interval(struct drops *drops, const struct interval *interval,
		    const struct drop_context *context)
{
	u64 reads = interval->observed.pages_read, scanned = 0, victims = 0;
	const struct blame *blame = context->blame;
	struct drop *earlier = NULL;
	bool by_scan;

	if (reads == UNKNOWN64)
		return;
	for (size_t i = 0; i < blame->scan_count; i++) {
		const struct scan *scan = blame->scans[i];

		scanned += scan->recent_pages;
		victims += scan->recent_victims;
		if (scan->drop && scan->recent_pages + scan->recent_victims >= READS_MIN)
			earlier = scan->drop;
	}
	by_scan = scanned >= MAX(READS_MIN, reads / 4) ||
		  victims >= MAX(MAX(READS_MIN, reads / 2), SAMPLES_MIN / 2 * blame->mirror.one_in);
	if (drops->open && interval->end_us - drops->open->start_us > DROP_US_MAX && !by_scan)
		drops_break(drops);
	if (!by_scan && !drops_is_raised(drops, interval, reads, context) &&
	    !drops_is_loaded(drops, interval, context)) {
		if (drops->open) {
			drops->open->settled = true;
			drop_note_gaps(drops->open, interval, blame);
		}
		if (drops->open && ++drops->calm >= CALM_INTERVALS)
			drops->open = NULL;
		if (!drops->open)
			drops_learn(drops, interval, blame);
		return;
	}
	/* A scan's repeats, and the re-reads that it causes, belong to its incident however late.
	 */
	if (!drops->open)
		drops->open = earlier ? earlier : drops_begin(drops, interval, context);
	drops->calm = 0;
	drop_extend(drops->open, interval, context);
	if (drops->shrunk_from_bytes && drops->open->start_us < drops->shrunk_us + RESIZE_US &&
	    drops->shrunk_us < drops->open->start_us + RESIZE_US)
		drops->open->shrunk_from_bytes = drops->shrunk_from_bytes;
}

void drops_break(struct drops *drops)
{
	drops->open = NULL;
	drops->reads = drops->requests = drops->rereads = drops->seconds = 0;
	drops->lifetime_miss = -1;
	drops->lifetime_reads = UNKNOWN64;
}

void drops_forget_before(struct drops *drops, u64 us)
{
	while (drops->count && drops->items[0] != drops->open && drops->items[0]->end_us <= us)
		drops_forget_first(drops);
	drops->ordinary = (struct pressure){ 0 };
}

void drops_free(struct drops *drops)
{
	for (size_t i = 0; i < drops->count; i++)
		drop_free(drops->items[i]);
	free(drops->items);
}

/* Re-reads beyond those that the workload was making anyway. */
static u64 scan_harm(const struct drop *drop, const struct scan *scan)
{
	double seconds = (double)(MAX(scan->last_harm_us, scan->first_us) - scan->first_us) / 1e6;
	u64 anyway = (u64)(drop->rereads_before * seconds);

	return scan->victim_pages - MIN(anyway, scan->victim_pages);
}

/* Whether the reads beyond the usual were a burden by themselves, whatever the hit rate. */
static bool drop_is_heavy(const struct drop *drop)
{
	const struct pressure *pressure = &drop->pressure;
	double usual = MAX(drop->reads_before, 0) * (double)pressure->us / 1e6;
	u64 waited_us = pressure_waited_us(pressure);

	return pressure->us >= BRIEF_US && ((double)pressure->reads >= usual + LOAD_READS ||
					    (waited_us != UNKNOWN64 && waited_us >= LOAD_WAIT_US));
}

static bool scan_is_harmful(const struct drop *drop, const struct scan *scan)
{
	u64 harm = scan_harm(drop, scan);

	return harm >= MAX(VICTIMS_MIN, MIN(drop->setting[SET_POOL_PAGES] / 100, VICTIMS_MANY)) &&
	       harm >= (u64)SAMPLES_MIN * drop->one_in &&
	       harm > mirror_error(drop->one_in, scan->victim_pages);
}

static bool scan_fits(const struct drop *drop, const struct scan *scan, const struct names *names)
{
	const struct space *space = names_space(names, scan->space);
	u64 pool_pages = drop->setting[SET_POOL_PAGES];

	if (pool_pages == UNKNOWN64)
		return false;
	if (drop->pressure.filled >= scan->pages_read / 2 && scan->pages_read <= pool_pages)
		return true;
	/* Of a scan that was seen in part, the table's size says more than the pages read. */
	if ((!drop->settled || scan->first_us < ATTACH_US) && space && space->pages != UNKNOWN32 &&
	    space->pages > pool_pages)
		return false;
	return scan->pages_read < pool_pages / 4 * 3 && scan->last_us - scan->first_us < BRIEF_US;
}

enum drop_cause drop_cause(const struct drop *drop, const struct names *names,
			   const struct scan **culprit)
{
	const struct pressure *pressure = &drop->pressure;
	u64 pool_pages = drop->setting[SET_POOL_PAGES], scanned = 0, victims = 0;
	const struct scan *top = NULL;

	*culprit = NULL;
	for (size_t i = 0; i < drop->scan_count; i++) {
		const struct scan *scan = drop->scans[i];

		scanned += scan->pages_read;
		victims += scan->victim_pages;
		if (!top || scan->pages_read + 8 * scan->victim_pages >
				    top->pages_read + 8 * top->victim_pages)
			top = scan;
	}
	if (drop->shrunk_from_bytes && pressure->reads >= DROP_READS_MIN &&
	    scanned <= pressure->seen / 2)
		return DROP_POOL_RESIZED;
	if (top && scanned + victims >= pressure->seen / 2 &&
	    (top->pages_read + top->victim_pages) * 3 >= scanned + victims) {
		bool harmful = scan_is_harmful(drop, top);
		bool slight = !drop->ratio_fell || (!drop->lossy && scan_fits(drop, top, names));

		if (!harmful &&
		    ((slight && !drop_is_heavy(drop)) || top->pages_read < top->pages_created))
			return DROP_NONE;
		*culprit = top;
		if (harmful)
			return DROP_SCAN_POLLUTION;
		/* Harm that was not seen in a gap may have been there. */
		return drop->blind ? DROP_UNKNOWN : DROP_SCAN_MISSES;
	}
	if (pressure->reads < DROP_READS_MIN || (!drop->ratio_fell && !drop_is_heavy(drop)))
		return DROP_NONE;
	if (is_cold(drop->lru_len, pool_pages, drop->uptime_us) &&
	    pressure->filled >= pressure->reads / 2)
		return DROP_COLD_POOL;
	/* The few reads around a gap say nothing of the many in it, which may have been a scan. */
	if (pressure->rereads >= MAX(READS_MIN, (u64)SAMPLES_MIN * drop->one_in) &&
	    pressure->rereads * 10 >= pressure->seen * 3 &&
	    pressure->seen >= MIN(pressure->reads / 2, pool_pages))
		return DROP_WORKING_SET;
	if (is_cold(drop->lru_len, pool_pages, drop->uptime_us) && drop->before_is_lifetime)
		return DROP_COLD_POOL;
	/* A moment of first reads that fit in the pool is what a pool is for. */
	if (pressure->us < BRIEF_US && pressure->seen >= pressure->reads / 2 &&
	    pressure->reads < pool_pages / 2)
		return DROP_NONE;
	return DROP_UNKNOWN;
}

static int victim_compare(const void *a, const void *b)
{
	const struct victim *x = a, *y = b;

	return x->pages != y->pages ? (x->pages < y->pages) - (x->pages > y->pages)
				    : strcmp(x->table, y->table);
}

struct drop_verdict drop_judge(const struct drop *drop, struct names *names)
{
	struct drop_verdict verdict = { .start_us = drop->start_us, .end_us = drop->end_us };
	const struct tally *tally;

	verdict.cause = drop_cause(drop, names, &verdict.culprit);
	if (verdict.culprit && verdict.culprit->first_us < drop->start_us + INTERVAL_US)
		verdict.start_us = verdict.culprit->first_us;
	if (verdict.cause != DROP_SCAN_POLLUTION || !verdict.culprit)
		return verdict;
	/* The partitions of a table are tablespaces of one name. */
	map_for_each(tally, &verdict.culprit->victims) {
		const char *table = names_table(names, tally->space);
		size_t i = 0;

		while (i < verdict.victim_count && verdict.victims[i].table != table)
			i++;
		if (i == verdict.victim_count)
			mem_push(verdict.victims, verdict.victim_count)->table = table;
		verdict.victims[i].pages += tally->pages;
	}
	if (verdict.victims)
		qsort(verdict.victims, verdict.victim_count, sizeof(*verdict.victims),
		      victim_compare);
	return verdict;
}
