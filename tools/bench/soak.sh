#!/bin/bash
# The agent's memory over 20 minutes of scans, stalls and connections that come and go.
# shellcheck source=tools/bench/common.sh
. "$(dirname "$0")/common.sh"

use_kind "${KINDS[0]}"
lab_start --thread-cache-size=0
record_start "$WORK/captures/" --metrics "$WORK/metrics.prom" --auto-accesses 2s
"$ROOT/build/tools/load" socket="$DIR/sock" "${BIG[@]}" skew=20 rate=300 reconnect=5 >/dev/null &
for ((minute = 1; minute <= 20; minute++)); do
	for _ in 1 2 3 4; do
		"$ROOT/build/tools/reader" socket="$DIR/sock" sql="SELECT pad AS c$RANDOM FROM hot LIMIT 1000" connections=10 pause=14 >/dev/null
		scan >/dev/null
	done
	printf '%s ' "$(rss_mib "$RECORDER")"
done
record_stop
echo "MiB after each minute; $(status Connections) connections, $(CAP=$WORK/captures reported '"\(.capture.events) events, \(.capture.lost_events) lost"')"
