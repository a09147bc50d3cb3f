/* Uprobes on the buffer pool. Each sits where its function's arguments are still in place. */
#ifndef BPF_POOL_BPF_H
#define BPF_POOL_BPF_H

#include "bpf/thread.bpf.h"

/* MySQL's Page_fetch and Cache_hint. */
#define FETCH_SCAN	       1
#define FETCH_IF_IN_POOL       2
#define FETCH_PEEK_IF_IN_POOL  3
#define FETCH_IF_IN_POOL_WATCH 5
#define HINT_KEEP_OLD	       52

/* A start left over from the last round of timing is older than this, and no read is. */
#define READ_US_MAX 2000000

/* A page descriptor begins with its id, and a block with its descriptor. */
static __always_inline int page_emit(u8 type, u8 flags, u64 id_address)
{
	struct current current;
	struct ev_page *ev;
	u64 id;

	if (!config.pool_on || !current_is_server() || !current_find(&current))
		return 0;
	current_name(&current);
	if (type == EV_PAGE_READ && config.time_reads)
		current.state->read_start_us = flags & READ_F_AHEAD ? 0 : current.now_us;
	id = user_word(id_address);
	ev = event_reserve(sizeof(*ev));
	if (!ev)
		return event_lose();
	ev->h = event_header(&current, type, sizeof(*ev));
	ev->h.flags = flags;
	ev->page = config.space_first ? PAGE_ID((u32)id, id >> 32) : id;
	event_submit(ev);
	return 0;
}

static __always_inline int move_emit(u64 page)
{
	return page_emit(EV_PAGE_MOVE, user_word(page + config.old_offset) & MOVE_F_WAS_OLD, page);
}

static __noinline u32 caller_find(u64 return_address)
{
	u32 i = 0;

	while (i < CALLERS_MAX - 1 && config.callers[i].kind &&
	       config.callers[i].return_address != return_address)
		i++;
	return i;
}

/* The last entry is always empty, and stands for any caller that is not listed. */
static __always_inline u32 caller_kind(const struct pt_regs *regs)
{
	u64 frame_end = arch_frame_end(regs), fp = arch_frame_pointer(regs);

	for (int depth = 0; depth < CALLER_DEPTH_MAX; depth++) {
		u64 index = caller_find(user_word(arch_return_slot(frame_end)));
		const struct caller *caller;

		/* Keeps the compiler from dropping a bound that the verifier needs to see. */
		asm volatile("" : "+r"(index));
		caller = &config.callers[index % CALLERS_MAX];
		if (caller->kind != CALLER_UNWIND)
			return caller->kind;
		frame_end = (caller->frame.from_fp ? fp : frame_end) + caller->frame.size;
		if (caller->frame.saved_fp)
			fp = user_word(frame_end + caller->frame.saved_fp);
	}
	return CALLER_NONE;
}

/* buf_LRU_add_block(page, old) */
SEC("uprobe")
int on_insert(struct pt_regs *regs)
{
	u32 kind = caller_kind(regs);

	if (kind == CALLER_IGNORE)
		return 0;
	if (kind == CALLER_MOVE)
		return move_emit(arch_argument(regs, 0));
	if (!(u8)arch_argument(regs, 1))
		return page_emit(EV_PAGE_CREATE, 0, arch_argument(regs, 0));
	if (config.hooked_reads)
		return 0;
	return page_emit(EV_PAGE_READ, kind == CALLER_AHEAD ? READ_F_AHEAD : 0,
			 arch_argument(regs, 0));
}

SEC("uprobe")
int on_move(struct pt_regs *regs)
{
	return move_emit(arch_argument(regs, 0));
}

SEC("uprobe")
int on_evict(struct pt_regs *regs)
{
	bool unused = config.access_offset &&
		      !(u32)user_word(arch_argument(regs, 0) + config.access_offset);

	return page_emit(EV_PAGE_EVICT, unused ? EVICT_F_UNUSED : 0, arch_argument(regs, 0));
}

/* The check whether a page should move, which takes the page. */
SEC("uprobe")
int on_check(struct pt_regs *regs)
{
	return page_emit(EV_PAGE_ACCESS, 0, arch_argument(regs, 0));
}

static __always_inline u8 fetch_flags(u32 mode)
{
	if (mode == FETCH_PEEK_IF_IN_POOL)
		return ACCESS_F_NO_MOVE | ACCESS_F_NO_AHEAD | ACCESS_F_IF_THERE;
	if (mode == FETCH_IF_IN_POOL || mode == FETCH_IF_IN_POOL_WATCH)
		return ACCESS_F_IF_THERE;
	return mode == FETCH_SCAN ? ACCESS_F_NO_MOVE : 0;
}

/* buf_page_get_gen(id, size, latch, guess, mode, ...) */
SEC("uprobe")
int on_get(struct pt_regs *regs)
{
	return page_emit(EV_PAGE_ACCESS, fetch_flags(arch_argument(regs, 4)),
			 arch_argument(regs, 0));
}

/* buf_page_optimistic_get(latch, block, clock, mode, ...) */
SEC("uprobe")
int on_get_again(struct pt_regs *regs)
{
	return page_emit(EV_PAGE_ACCESS, fetch_flags(arch_argument(regs, 3)),
			 arch_argument(regs, 1));
}

/* buf_page_get_known_nowait(latch, block, hint, ...) */
SEC("uprobe")
int on_get_known(struct pt_regs *regs)
{
	u8 flags = (u32)arch_argument(regs, 2) == HINT_KEEP_OLD ? ACCESS_F_NO_MOVE : 0;

	return page_emit(EV_PAGE_ACCESS, flags | ACCESS_F_NO_AHEAD, arch_argument(regs, 1));
}

/* thd_wait_end(), which follows a demand read. */
SEC("uprobe")
int on_wait_end(struct pt_regs *regs)
{
	struct ev_read_time *ev;
	struct current current;

	if (!config.time_reads || !current_is_server() || !current_find(&current) ||
	    !current.state->read_start_us)
		return 0;
	if (current.now_us - current.state->read_start_us < READ_US_MAX) {
		ev = event_reserve(sizeof(*ev));
		if (!ev) {
			event_lose();
		} else {
			ev->h = event_header(&current, EV_READ_TIME, sizeof(*ev));
			ev->waited_us = current.now_us - current.state->read_start_us;
			event_submit(ev);
		}
	}
	current.state->read_start_us = 0;
	return 0;
}

#endif
