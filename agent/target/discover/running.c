/*
 * From each thread to its THD, and on to its statement. The kernel tells anyone who may read a
 * process where a thread keeps its list of robust mutexes, and that lies in its struct pthread.
 */
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "target/arch/arch.h"
#include "target/discover/running.h"
#include "target/proc/gather.h"

/* In words: more than all of glibc's struct pthread. */
#define PTHREAD_WORDS 512

struct listing {
	struct running *running;
	const struct target *target;
	const struct thd_layout *thd;
	void (*visit)(void *ctx, const struct ev_statement *statement);
	void *ctx;
	struct map pointers; /* of the threads that still exist */
	u32 tids[GATHER_MAX];
	u64 addresses[GATHER_MAX];
	size_t count;
};

/* The struct begins with a pointer to itself, and has another as its third word. */
static u64 robust_offset(const struct process *process, u64 robust)
{
	u64 words[PTHREAD_WORDS], start = robust - sizeof(words);

	if (process_read(process, start, words, sizeof(words)))
		return 0;
	for (size_t i = PTHREAD_WORDS - 2; i--;) {
		if (words[i] == start + i * sizeof(u64) && words[i + 2] == words[i])
			return robust - words[i];
	}
	return 0;
}

static u64 thread_pointer(const struct listing *listing, u32 tid)
{
	struct running *running = listing->running;
	u64 pointer = (u64)map_get(&running->pointers, tid), robust = 0;
	size_t len;

	if (pointer || syscall(SYS_get_robust_list, tid, &robust, &len) || !robust)
		return pointer;
	if (!running->robust_at)
		running->robust_at = robust_offset(&listing->target->process, robust);
	return running->robust_at ? robust - running->robust_at : 0;
}

static void listing_flush(struct listing *listing)
{
	const struct process *process = &listing->target->process;
	const struct thd_layout *layout = listing->thd;
	u64 thds[GATHER_MAX], queries[GATHER_MAX];

	gather_read(process, listing->addresses, listing->count, sizeof(u64), thds);
	for (size_t i = 0; i < listing->count; i++)
		listing->addresses[i] = thds[i] ? thds[i] + layout->query : 0;
	gather_read(process, listing->addresses, listing->count, sizeof(u64), queries);
	for (size_t i = 0; i < listing->count; i++) {
		union statement_buffer statement;

		if (!queries[i])
			continue;
		thread_read_statement(process, layout, thds[i], &statement);
		statement.ev.h.tid = listing->tids[i];
		/* Once a statement is over, its text may be any other bytes of the server's. */
		if (statement.ev.text[0] &&
		    thread_still_runs(process, layout, thds[i], queries[i], statement.ev.query_id))
			listing->visit(listing->ctx, &statement.ev);
	}
	listing->count = 0;
}

static void listing_add(void *ctx, u32 tid)
{
	struct listing *listing = ctx;
	u64 pointer = thread_pointer(listing, tid);

	if (!pointer)
		return;
	map_put(&listing->pointers, tid, (void *)pointer);
	listing->tids[listing->count] = tid;
	listing->addresses[listing->count++] = pointer + listing->thd->tls;
	if (listing->count == GATHER_MAX)
		listing_flush(listing);
}

void running_list(struct running *running, const struct target *target,
		  const struct thd_layout *thd,
		  void (*visit)(void *ctx, const struct ev_statement *statement), void *ctx)
{
	struct listing listing = { running, target, thd, visit, .ctx = ctx };

	if (!thd->tls || !arch_of_image(target->image)->pthread_at_thread_pointer)
		return;
	process_for_each(&target->process, "task", listing_add, &listing);
	listing_flush(&listing);
	map_clear(&running->pointers, NULL);
	running->pointers = listing.pointers;
}

void running_free(struct running *running)
{
	map_clear(&running->pointers, NULL);
}
