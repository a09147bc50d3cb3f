#!/bin/bash
# The agent's own cost, and what falls on other processes.
# shellcheck source=tools/bench/common.sh
. "$(dirname "$0")/common.sh"

for kind in "${KINDS[@]}"; do
	use_kind "$kind"
	lab_start
	warm
	start=$EPOCHREALTIME
	record_start "$CAP"
	printf '%-14s attach %.2f s' "$KIND" "$(calc "$EPOCHREALTIME - $start")"
	before=$(cpu_us "$RECORDER")
	sleep 10
	printf '; idle %.2f%% of a core, %s MiB' "$(calc "($(cpu_us "$RECORDER") - $before) / 1e5")" "$(rss_mib "$RECORDER")"
	record_stop

	# A join makes the most accesses for the least other work.
	record_start "$CAP" --accesses
	for _ in 1 2 3; do
		sql 'SELECT COUNT(h.n) FROM digits a JOIN digits b JOIN digits c JOIN digits d JOIN digits e JOIN digits f
			STRAIGHT_JOIN hot h ON h.id = 1 + a.d + 10 * b.d + 100 * c.d + 1000 * d.d + e.d + f.d WHERE a.d < 3' >/dev/null &
		busy+=($!)
	done
	wait "${busy[@]}"
	busy=()
	record_stop
	reported "[.capture.events / .capture.seconds, .capture.lost_events, (.capture.cost | 100 * .agent_cpu_s / .seconds),
		$(stat -c %s "$CAP") / .pool.modelled.accesses] | @tsv" |
		xargs printf '; %.0f events/s: %d lost, %.1f%% of a core, %.2f bytes an access\n'
done

printf '\n%-34s %s\n' 'Another process, in ns:' 'send and receive, empty call'
for _ in 1 2 3; do
	printf '%-34s %s\n' 'not attached' "$(taskset -c 0 "$CALLS" host)"
	record_start "$CAP"
	printf '%-34s %s\n' attached "$(taskset -c 0 "$CALLS" host)"
	record_stop
	INNOSCOPE_OLD_KERNEL=1 record_start "$CAP"
	printf '%-34s %s\n' 'attached as before Linux 6.3' "$(taskset -c 0 "$CALLS" host)"
	record_stop
done | sort -s -k1.1,1.34

printf '\nA hooked call, with no agent attached\n'
LD_PRELOAD=$ROOT/build/libinnoscope.so taskset -c 0 "$CALLS" hooks
