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

# Prints the pages read by workload $1 at pool size $2 and old_blocks_time $3. All runs start alike:
# the points on an empty pool, and the scan on one that was warmed at the default time.
run_at() {
	local before options=(--innodb-buffer-pool-size="${2:-64M}")
	[[ $KIND == mysql-* ]] && options+=(--innodb-buffer-pool-chunk-size=16M)
	lab_restart "${options[@]}"
	[[ $1 == scan ]] && warm
	sql "SET GLOBAL innodb_old_blocks_time = ${3:-1000}"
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
	predicted "$(run_at points 32M)" --pool-size 32M
	larger=$(run_at points 96M)
	predicted "$larger" --pool-size 96M
	RECORD=--source=ebpf run_at points >/dev/null
	REMARK=' (estimated, without accesses)' predicted "$larger" --pool-size 96M
	RECORD=--accesses run_at scan >/dev/null
	predicted "$(run_at scan 64M 0)" --old-blocks-time 0
	RECORD=--accesses run_at scan 64M 0 >/dev/null
	predicted "$(run_at scan)" --old-blocks-time 1000
}

# ROWS may name one of the two.
table() {
	[[ $1 =~ ${ROWS:-.} ]] || return 0
	echo "$2"
	for kind in "${KINDS[@]}"; do
		use_kind "$kind"
		"$1"
	done
	echo
}

table accuracy 'Error in percent, on three seeds: pages read; demand reads; old-to-head moves'
table experiment 'Pages read, recorded at 64M or at the other time: predicted, real, error'
