#!/bin/bash
# The model against each server, and whatif against a server that is then run at that setting.
# shellcheck source=tools/bench/common.sh
. "$(dirname "$0")/common.sh"

# shellcheck disable=SC2016 # jq's variables
errors='.pool as $pool | ["pages_read", "demand_reads", "made_young"] |
	map(($pool.model[.] / $pool.observed[.] - 1) * 100) | @tsv'

accuracy() {
	local name seed
	lab_start
	for name in points ranges scan mix; do
		for seed in 11 12 13; do
			warm
			record_start "$CAP" --accesses
			workload "$name" 40000 "$seed"
			record_stop
			reported "$errors"
		done | awk -v row="$KIND $name" '{ for (i = 1; i <= 3; i++) cell[i] = cell[i] sprintf(" %+5.1f", $i) }
			END { printf "%-22s%s  %s  %s\n", row, cell[1], cell[2], cell[3] }'
	done
}

# Restarts the server with the options from $2 on, and runs workload $1. Prints its pages read.
# A restart leaves every size of pool in the same state: empty.
run_at() {
	local before options=("${@:2}")
	[[ $KIND == mysql-* ]] && options+=(--innodb-buffer-pool-chunk-size=16M)
	lab_restart "${options[@]}"
	[[ $1 == scan ]] && warm
	[[ -z ${RECORD:-} ]] || record_start "$CAP" "$RECORD"
	before=$(pages_read)
	workload "$1" 40000 21
	echo $(($(pages_read) - before))
	[[ -z ${RECORD:-} ]] || record_stop
}

predicted() {
	local real=$1 pages
	shift
	pages=$("$INNOSCOPE" whatif "$CAP" "$@" --json | jq '.rows[0].pages_read')
	printf '%-14s %-24s %9d %9d %+6.1f%%%s\n' "$KIND" "$*" "$pages" "$real" "$(calc "100 * ($pages / $real - 1)")" "${REMARK:-}"
}

experiment() {
	local larger
	RECORD=--accesses run_at points >/dev/null
	predicted "$(run_at points --innodb-buffer-pool-size=32M)" --pool-size 32M
	larger=$(run_at points --innodb-buffer-pool-size=96M)
	predicted "$larger" --pool-size 96M
	RECORD=--source=ebpf run_at points >/dev/null
	REMARK=' (estimated, without accesses)' predicted "$larger" --pool-size 96M
	RECORD=--accesses run_at scan >/dev/null
	predicted "$(run_at scan --innodb-old-blocks-time=0)" --old-blocks-time 0
	RECORD=--accesses run_at scan --innodb-old-blocks-time=0 >/dev/null
	predicted "$(run_at scan)" --old-blocks-time 1000
}

sends() {
	local port pace
	lab_restart
	port=port=$(<"$DIR/port")
	record_start "$CAP"
	for pace in "$port pause=3" pause=3 "$port rate=5e6" rate=5e6 "$port rate=1e5 timeout=3 leave=4"; do
		# shellcheck disable=SC2086 # several arguments
		"$ROOT/build/tools/reader" socket="$DIR/sock" sql='SELECT * FROM big LIMIT 30000' $pace >/dev/null
	done
	record_stop
	printf '%-14s' "$KIND"
	reported '.stalls[] | (.model.blocked_ms / .blocked_ms - 1) * 100' | xargs printf ' %+9.1f%%'
	echo
}

printf 'Error of the model in percent, on three seeds\n%-22s %-19s %-19s %s\n' '' 'pages read' 'demand reads' 'old-to-head moves'
for kind in "${KINDS[@]}"; do
	use_kind "$kind"
	accuracy
done
printf '\nPages read, recorded at 64M or the other time\n%-39s %9s %9s\n' '' predicted real
for kind in "${KINDS[@]}"; do
	use_kind "$kind"
	experiment
done
printf '\n%-14s %10s %10s %10s %10s %10s\n' 'Blocked time' 'TCP pause' 'Unix pause' 'TCP slow' 'Unix slow' timeout
for kind in "${KINDS[@]}"; do
	use_kind "$kind"
	sends
done
