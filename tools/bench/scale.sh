#!/bin/bash
# A usual server, and one of ten times its connections, tables and pool. It needs 12 GiB of memory
# and of disk.
# shellcheck source=tools/bench/common.sh
. "$(dirname "$0")/common.sh"

ulimit -n 30000 2>/dev/null || ulimit -n "$(ulimit -Hn)"
use_kind mariadb-10.11

fill() {
	local times=$1
	seq -f 'CREATE TABLE t%g (id INT PRIMARY KEY) STATS_PERSISTENT = 0 SELECT 1 AS id;' $((1000 * times)) | "$SERVER" sql "$DIR" shop
	# One row a page.
	sql "CREATE TABLE wide (id INT PRIMARY KEY, pad BLOB) SELECT seq AS id, REPEAT('x', 8200) AS pad FROM seq_1_to_$((60000 * times))"
	sql 'FLUSH TABLES wide FOR EXPORT'
}

for times in ${TIMES-1 10}; do
	lab_discard
	lab_start --innodb-buffer-pool-size="$times"G --max-connections=2500 --innodb-log-file-size=1G
	fill "$times"
	"$ROOT/build/tools/reader" socket="$DIR/sock" connections=$((150 * times)) sql='SELECT 1' pause=600 >"$WORK/idle" &
	clients=($!)
	"$ROOT/build/tools/reader" socket="$DIR/sock" connections=$((50 * times)) sql='SELECT * FROM hot' timeout=600 pause=600 >"$WORK/stalled" &
	clients+=($!)
	await awk "END { exit NR < 200 * $times }" "$WORK/idle" "$WORK/stalled"
	start=$EPOCHREALTIME
	record_start "$CAP" --metrics "$WORK/metrics.prom"
	attach=$(calc "$EPOCHREALTIME - $start")
	sleep 5
	before=$(cpu_us "$RECORDER")
	sleep 10
	printf '%4d connections, %5d tables, %2d GiB: attach %.2f s, %.1f%% of a core, %s MiB' $((200 * times)) $((1000 * times)) \
		"$times" "$attach" "$(calc "($(cpu_us "$RECORDER") - $before) / 1e5")" "$(rss_mib "$RECORDER")"
	record_stop
	kill "${clients[@]}"
	read -r seconds kib < <(measure "$INNOSCOPE" report "$CAP" --json)
	jq -r '"; \(.stalls | length) stalls, \(.capture.lost_events) lost, \(.pool.tables[0] | "\(.young_pages + .old_pages) pages of \(.table)")"' "$WORK/out"
	printf '%44s report %.2f s, %d MiB\n' '' "$seconds" $((kib / 1024))
done
lab_discard

# A real server whose frames are nearly all untouched, so that the host need only hold its descriptors.
# MariaDB asks for its pool in one piece, which the kernel refuses; MySQL asks chunk by chunk.
use_kind mysql-9.7
for gib in ${POOLS_GIB:-64}; do
	lab_discard
	lab_start --innodb-buffer-pool-size="${gib}G"
	start=$EPOCHREALTIME
	record_start "$CAP" --metrics "$WORK/metrics.prom"
	attach=$(calc "$EPOCHREALTIME - $start") before=$(cpu_us "$RECORDER") start=$EPOCHREALTIME
	load "${BIG[@]}" seconds=10 rate=1500 >/dev/null
	printf 'A pool of %4d GiB, filling: attach %.2f s, %.1f%% of a core, %s MiB at the peak' "$gib" "$attach" \
		"$(calc "($(cpu_us "$RECORDER") - $before) / 1e4 / ($EPOCHREALTIME - $start)")" \
		"$(awk '/^VmHWM/ { print int($2 / 1024) }' "/proc/$RECORDER/status")"
	record_stop
	reported '"; one frame in \(.pool.sample.one_in), \(.pool.observed.pages_read) reads"'
done
lab_discard

for gib in 64 1024; do
	"$ROOT/build/tools/bench/hour" "$CAP" "$gib"
	read -r seconds kib < <(measure "$INNOSCOPE" report "$CAP" --json)
	printf 'A made-up hour of %4d GiB, %d MiB of capture: report %.1f s, %d MiB' "$gib" $(($(stat -c %s "$CAP") >> 20)) \
		"$seconds" $((kib / 1024))
	jq -r '"; \(.capture.events) events; \([.drops[].cause] | join(", "))"' "$WORK/out"
done
