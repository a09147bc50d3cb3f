/* Keeps, of all that a round finds, what bears on a stall. */
#include "source/login/round.h"
#include "util/mem.h"

void round_involve(struct round *round, u64 id)
{
	struct ev_process *process = map_get(&round->processes, id);

	if (process)
		map_put(&round->involved, id, process);
}

void round_add_hold(struct round *round, u64 holder, u64 waiter, enum hold_kind kind, u8 flags)
{
	struct ev_hold *hold;

	if (!map_get(&round->stalled, holder) && waiter != round->asked)
		return;
	hold = mem_push(round->holds, round->hold_count);
	*hold = (struct ev_hold){ EV_HEADER(EV_HOLD, ev_hold), holder, waiter, kind, 0 };
	hold->h.flags = flags;
	round_involve(round, holder);
	round_involve(round, waiter);
}
