#!/bin/bash
# What watching costs a server. Two like servers share one core and run the same workload at once;
# one is watched, and its CPU time per query is divided by the other's. Then they swap.
# shellcheck source=tools/bench/common.sh
. "$(dirname "$0")/common.sh"

PAIRS=${PAIRS:-3}
ROUND_S=3
taskset -pc 1 $$ >/dev/null

start_on() {
	local DIR=$WORK/$1
	shift
	AROUND='taskset -c 0' lab_restart "$@"
	[[ -f $DIR/prepared ]] || bench prepare >"$DIR/prepared"
	bench run --time=1 >/dev/null
}

bench() {
	sysbench oltp_point_select --mysql-socket="$DIR/sock" --mysql-user=root --mysql-db=shop --table-size=20000 "$@"
}

# Runs workload $1 for $2 seconds, and prints its queries.
queries() {
	case $1 in
	cached) bench run --time="$2" --threads=2 | awk '/queries:/ { print $2 }' ;;
	io) load "${BIG[@]}" seconds="$2" | jq .queries ;;
	stream) load kind=stream seconds="$2" | jq .queries ;;
	scan) load kind=full table=big queries="$2" | jq .queries ;;
	esac
}

cpu_per_query() {
	local DIR=$WORK/$1 before count
	before=$(cpu_us "$(server_pid)")
	count=$(queries "$2" "$ROUND_S")
	calc "($(cpu_us "$(server_pid)") - $before) / $count"
}

watch_with() {
	local how=$1 side=$2 other=$3 DIR=$WORK/$2
	case $how in
	control) ;;
	performance_schema) start_on "$side" --performance-schema=1 && start_on "$other" --performance-schema=0 ;;
	bpftrace)
		# Its probe would hit every process that runs the same file.
		mkdir -p "$DIR/own" && cp -n "/proc/$(server_pid)/exe" "$DIR/own/mysqld"
		SERVER_PROGRAM=$DIR/own/mysqld start_on "$side" && start_on "$other"
		rm -f "$WORK/bpftrace"
		# shellcheck disable=SC2016 # the inner shell expands these
		unshare -m sh -c 'mount -t debugfs none /sys/kernel/debug; exec bpftrace -p "$0" -e "uprobe:/proc/$0/exe:$1 { @ = count(); }"' \
			"$(server_pid)" "$(nm -D "/proc/$(server_pid)/exe" | grep -o '_Z16dispatch_command.*')" >"$WORK/bpftrace" 2>&1 &
		RECORDER=$!
		await grep -qs Attaching "$WORK/bpftrace"
		;;
	preload)
		cp "$ROOT/build/libinnoscope.so" "$WORK"
		SERVER_WRAPPER="env LD_PRELOAD=$WORK/libinnoscope.so" start_on "$side" && start_on "$other"
		record_start "$CAP" --source preload
		;;
	*) record_start "$CAP" "$how" ;;
	esac
}

round() {
	local load=$1 how=$2 side=$3 other=$4 jobs=() share
	watch_with "$how" "$side" "$other"
	# The governor acts after a second.
	for name in a b; do
		DIR=$WORK/$name queries "$load" "$([[ $how == *=3 ]] && echo 2 || echo 1)" >/dev/null &
		jobs+=($!)
	done
	wait "${jobs[@]}"
	cpu_per_query "$other" "$load" >"$WORK/other" &
	cpu_per_query "$side" "$load" >"$WORK/side"
	wait $!
	share=$(agent_share "$how")
	echo "$(calc "$(<"$WORK/side") / $(<"$WORK/other")") $share"
}

agent_share() {
	[[ -n ${RECORDER:-} ]] || return 0
	# bpftrace can miss a signal.
	while kill -INT "$RECORDER" 2>/dev/null; do
		timeout 3 tail -s 0.05 --pid="$RECORDER" -f /dev/null || true
	done
	if [[ $1 == bpftrace ]]; then
		grep -q '^@: [1-9]' "$WORK/bpftrace" || { cat "$WORK/bpftrace" >&2 && exit 1; }
	else
		reported '.capture.cost | 100 * .agent_cpu_s / .seconds'
	fi
}

cell() {
	for _ in $(seq "$PAIRS"); do
		round "$1" "$2" a b
		round "$1" "$2" b a
	done | awk -v row="$KIND $1 $2" '
		{ agent += $2 }
		NR % 2 { first = $1; next }
		{ pair = sqrt(first * $1); sum += pair; low = !low || pair < low ? pair : low; high = pair > high ? pair : high }
		END { printf "%-44s %6.3f  %.3f to %.3f %s\n", row, sum / NR * 2, low, high, agent ? sprintf("%7.1f%%", agent / NR) : "" }'
}

printf '%-44s %6s  %-14s %8s\n' '' ratio spread agent
for kind in "${KINDS[@]}"; do
	[[ $kind == mariadb-11.8 && -z ${SERVERS:-} ]] && continue
	use_kind "$kind"
	start_on a
	start_on b
	# 100 keeps every probe on; 3 is what the default governor settles at once its credit is spent.
	for row in cached:{control,--max-overhead=100,--accesses} stream:--max-overhead=100 \
		{io,scan}:{control,--max-overhead=100,--max-overhead=3,--accesses} {cached,io}:preload \
		cached:{bpftrace,performance_schema}; do
		[[ $row =~ ${ROWS:-.} ]] && cell "${row%%:*}" "${row#*:}"
	done
	DIR=$WORK/a lab_discard
	DIR=$WORK/b lab_discard
done
