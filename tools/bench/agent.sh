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

other_process() {
	printf '%s\t%s\n' "$1" "$(taskset -c 0 "$CALLS" host "$WORK/hole" | tr ' ' '\t')"
}

# Each takes its best of three turns, and is set against the turns with nothing attached.
printf '\n%-34s %20s %20s %20s\n' 'Another process, ns and ratio' 'send and receive' 'O_DIRECT pread' 'empty call'
for _ in 1 2 3; do
	other_process 'not attached'
	record_start "$CAP"
	other_process 'send and iomap tracepoints'
	record_stop
	INNOSCOPE_OLD_KERNEL=1 record_start "$CAP"
	other_process 'sys_enter and sys_exit'
	record_stop
done | awk -F'\t' '
	NR <= 3 { name[NR] = $1 }
	{ for (i = 2; i <= 4; i++) if (!best[$1, i] || $i < best[$1, i]) best[$1, i] = $i }
	END {
		for (row = 1; row <= 3; row++) {
			printf "%-34s", name[row]
			for (i = 2; i <= 4; i++)
				printf " %13.0f %6.3f", best[name[row], i], best[name[row], i] / best[name[1], i]
			print ""
		}
	}'

printf '\nA hooked call, with no agent attached\n'
LD_PRELOAD=$ROOT/build/libinnoscope.so taskset -c 0 "$CALLS" hooks
