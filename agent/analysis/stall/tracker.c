#include <stdlib.h>
#include <string.h>

#include "analysis/stall/tracker.h"
#include "util/mem.h"

/* A statement that was taken for over, and waits again within this time, is the same stall. */
#define GOES_ON_US  (60 * USEC_PER_SEC)
#define OPEN_MAX    65536
#define WAITERS_MAX 1024

static void stalls_forget_oldest(struct stalls *stalls, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (map_get(&stalls->latest, stalls->ended[i]->socket) == stalls->ended[i])
			map_remove(&stalls->latest, stalls->ended[i]->socket);
		stall_free(stalls->ended[i]);
	}
	stalls->ended_count -= count;
	if (count)
		memmove(stalls->ended, stalls->ended + count,
			stalls->ended_count * sizeof(struct stall *));
}

static void stalls_end(struct stalls *stalls, struct stall *stall, enum stall_ending ending,
		       u64 end_us)
{
	struct ev_send_resume resume = { .h.ts_us = end_us, .outcome = ending };
	struct stall_verdict verdict;

	resume.waited_us = end_us - MIN(stall->wait_seen_us, end_us) + stall->wait_earlier_us;
	if (ending != ENDED_ONGOING)
		stall_resume(stall, &resume);
	stall->ending = ending;
	stall->end_us = MAX(end_us, stall->end_us);
	stall->over = true;
	map_remove(&stalls->open, stall->socket);
	verdict = stall_judge(stall, end_us);
	if (!verdict.is_stall) {
		stall_free(stall);
		return;
	}
	stalls->ended_by[verdict.cause][stall->ending] += !stall->tallied;
	stall->tallied = true;
	if (stalls->ended_count >= stalls->keep) {
		stalls->forgotten += stalls->keep / 4;
		stalls_forget_oldest(stalls, stalls->keep / 4);
	}
	*mem_push(stalls->ended, stalls->ended_count) = stall;
	map_put(&stalls->latest, stall->socket, stall);
}

static bool stall_is_of(const struct stall *stall, const struct statement *statement)
{
	return stall->connection_id == statement->connection_id &&
	       stall->query_id == statement->query_id;
}

static struct stall *stalls_take_up(struct stalls *stalls, const struct ev_send_wait *ev,
				    const struct statement *statement)
{
	struct stall *stall = map_get(&stalls->latest, ev->socket);

	if (!stall || !stall_is_of(stall, statement) || stall->ending != ENDED_DRAINED ||
	    statement->query_id == UNKNOWN64 || ev->h.ts_us > stall->end_us + GOES_ON_US)
		return NULL;
	for (size_t i = stalls->ended_count; i--;) {
		if (stalls->ended[i] == stall) {
			memmove(stalls->ended + i, stalls->ended + i + 1,
				(--stalls->ended_count - i) * sizeof(struct stall *));
			break;
		}
	}
	stall->ending = ENDED_ONGOING;
	stall->over = false;
	return map_remove(&stalls->latest, ev->socket);
}

static void stalls_wait(struct stalls *stalls, const struct ev_send_wait *ev)
{
	const struct statement *statement = names_statement(stalls->names, ev->h.tid);
	const struct stall *before = map_get(&stalls->latest, ev->socket);
	struct stall *stall = map_get(&stalls->open, ev->socket);

	if (stall && !stall_is_of(stall, statement) && !(ev->h.flags & WAIT_F_RESTATED)) {
		stalls_end(stalls, stall, ENDED_DRAINED,
			   stall->waiting ? ev->h.ts_us : stall->end_us);
		stall = NULL;
	} else if (!stall && before && before->ending == ENDED_TIMEOUT &&
		   ev->h.ts_us < before->end_us + USEC_PER_SEC) {
		return;
	}
	if (!stall)
		stall = stalls_take_up(stalls, ev, statement);
	if (!stall && map_count(&stalls->open) >= OPEN_MAX)
		return;
	if (!stall) {
		stall = mem_zalloc(sizeof(*stall));
		*stall = (struct stall){
			.socket = ev->socket,
			.connection_id = statement->connection_id,
			.query_id = statement->query_id,
			.kind = statement->kind,
			.text = mem_strdup(statement->text),
			.start_us = ev->h.ts_us,
			.earlier_us = MIN(ev->earlier_us, STREAM_US_MAX),
			.ending = ENDED_ONGOING,
			.found = ev->h.flags & WAIT_F_FOUND,
			.first_bytes = ev->bytes_sent,
			.socket_bytes = UNKNOWN64,
			.net_buffer = stalls->net_buffer,
			.timeout_us = UNKNOWN64,
		};
	}
	map_put(&stalls->open, ev->socket, stall);
	stall_wait(stall, ev);
}

static void stalls_resume(struct stalls *stalls, const struct ev_send_resume *ev)
{
	struct stall *stall = map_get(&stalls->open, ev->socket);

	if (!stall)
		return;
	stall_resume(stall, ev);
	if (stall->ending != ENDED_ONGOING)
		stalls_end(stalls, stall, stall->ending, ev->h.ts_us);
}

static void stalls_done(struct stalls *stalls, const struct ev_send_done *ev)
{
	struct stall *stall = map_get(&stalls->open, ev->socket);

	if (!stall)
		return;
	stall->bytes = MAX(stall->bytes, ev->bytes_sent);
	stalls_end(
		stalls, stall, (enum stall_ending)ev->outcome,
		MAX(ev->h.ts_us - MIN(ev->since_last_send_us, ev->h.ts_us), stall->wait_seen_us));
}

static struct stall *stalls_of_connection(const struct stalls *stalls, u64 connection_id)
{
	struct stall *stall;

	map_for_each(stall, &stalls->open) {
		if (stall->connection_id == connection_id)
			break;
	}
	return stall;
}

static void *event_copy(const struct ev_header *ev)
{
	return memcpy(mem_zalloc(ev->len), ev, ev->len);
}

static void stalls_process(struct stalls *stalls, const struct ev_process *ev)
{
	struct stall *stall = stalls_of_connection(stalls, ev->connection_id);
	struct holding *holding = stall ? &stall->holding : NULL;

	free(map_put(&stalls->processes, ev->connection_id, event_copy(&ev->h)));
	if (ev->connection_id == stalls->asked) {
		free(stalls->asked_process);
		stalls->asked_process = event_copy(&ev->h);
		stalls->asked_holder = UNKNOWN64;
	}
	/* An answer that comes after the statement has moved on is not about the stall. */
	if (!holding || (!strstr(ev->state, "to net") && !strstr(ev->state, "to client")))
		return;
	if (!holding->rounds++)
		holding->first_history = stalls->login.history_length;
	holding->last_history = stalls->login.history_length;
	holding->flags = ev->h.flags;
	holding->lists_metadata = stalls->login.h.flags & LOGIN_F_METADATA;
	holding->rows_locked = ev->rows_locked;
	holding->transaction_seconds = ev->transaction_seconds;
}

static void stalls_hold(struct stalls *stalls, const struct ev_hold *ev)
{
	const struct ev_process *process = map_get(&stalls->processes, ev->waiter);
	struct stall *stall = stalls_of_connection(stalls, ev->holder);
	struct holding *holding;
	size_t i = 0;

	if (ev->waiter == stalls->asked)
		stalls->asked_holder = ev->holder;
	if (!stall || !process)
		return;
	holding = &stall->holding;
	while (i < holding->waiter_count && holding->waiters[i].connection_id != ev->waiter)
		i++;
	if (i == WAITERS_MAX)
		return;
	if (i == holding->waiter_count)
		mem_push(holding->waiters, holding->waiter_count);
	free(holding->waiters[i].text);
	holding->waiters[i] = (struct waiter){ ev->waiter, ev->kind, ev->h.flags & HOLD_F_INFERRED,
					       process->seconds, mem_strdup(process->text) };
}

static void stalls_break(struct stalls *stalls, const struct ev_header *ev)
{
	bool exited =
		ev->type == EV_END && ((const struct ev_end *)ev)->reason == END_SERVER_EXITED;
	struct stall *stall;

	map_for_each(stall, &stalls->open) {
		if (ev->type == EV_END || ev->flags & LOST_F_CUT_SHORT)
			stalls_end(stalls, stall, exited ? ENDED_CLOSED : ENDED_ONGOING, ev->ts_us);
		else
			stall->lossy = true;
	}
}

void stalls_put(struct stalls *stalls, const struct ev_header *ev)
{
	struct stall *stall;

	switch (ev->type) {
	case EV_SEND_WAIT:
		stalls_wait(stalls, (const void *)ev);
		break;
	case EV_SEND_RESUME:
		stalls_resume(stalls, (const void *)ev);
		break;
	case EV_SEND_DONE:
		stalls_done(stalls, (const void *)ev);
		break;
	case EV_SOCKET:
		stall = map_get(&stalls->open, ((const struct ev_socket *)ev)->socket);
		if (stall)
			stall_sample(stall, (const void *)ev);
		break;
	case EV_PEER:
		stall = map_get(&stalls->open, ((const struct ev_peer *)ev)->socket);
		if (stall)
			stall->peer = *(const struct ev_peer *)ev;
		break;
	case EV_SETTINGS:
		stalls->net_buffer = ((const struct ev_values *)ev)->value[SET_NET_BUFFER_LENGTH];
		break;
	case EV_LOGIN:
		stalls->login = *(const struct ev_login *)ev;
		map_clear(&stalls->processes, free);
		break;
	case EV_PROCESS:
		stalls_process(stalls, (const void *)ev);
		break;
	case EV_HOLD:
		stalls_hold(stalls, (const void *)ev);
		break;
	case EV_LOST:
	case EV_END:
		stalls_break(stalls, ev);
		break;
	default:
		break;
	}
}

void stalls_forget_ended(struct stalls *stalls)
{
	stalls_forget_oldest(stalls, stalls->ended_count);
}

void stalls_free(struct stalls *stalls)
{
	struct stall *stall;

	stalls_forget_ended(stalls);
	map_for_each(stall, &stalls->open)
		stall_free(stall);
	map_clear(&stalls->open, NULL);
	map_clear(&stalls->processes, free);
	free(stalls->ended);
	free(stalls->asked_process);
}

static int judged_compare(const void *a, const void *b)
{
	const struct stall *x = ((const struct judged_stall *)a)->stall,
			   *y = ((const struct judged_stall *)b)->stall;

	if (x->start_us != y->start_us)
		return x->start_us < y->start_us ? -1 : 1;
	return (x->socket > y->socket) - (x->socket < y->socket);
}

size_t stalls_list(const struct stalls *stalls, u64 since_us, u64 now_us,
		   struct judged_stall **list)
{
	const struct stall *stall;
	size_t count = 0;

	*list = NULL;
	for (size_t i = 0; i < stalls->ended_count; i++) {
		if (stalls->ended[i]->end_us >= since_us)
			*mem_push(*list, count) =
				(struct judged_stall){ stalls->ended[i],
						       stall_judge(stalls->ended[i], now_us) };
	}
	map_for_each(stall, &stalls->open) {
		struct stall_verdict verdict = stall_judge(stall, now_us);

		if (verdict.is_stall)
			*mem_push(*list, count) = (struct judged_stall){ stall, verdict };
	}
	if (*list)
		qsort(*list, count, sizeof(**list), judged_compare);
	return count;
}

u32 stalls_count_blocked(const struct stalls *stalls, u64 now_us)
{
	const struct stall *stall;
	u32 count = 0;

	map_for_each(stall, &stalls->open)
		count += (stall->waiting || now_us - stall->end_us < USEC_PER_SEC / 4) &&
			 stall_judge(stall, now_us).is_stall;
	return count;
}
