#!/bin/bash
# Starts a throwaway MariaDB, gives it a hot workload, a client that stops reading and a big scan,
# and prints what innoscope makes of them. Arguments go to 'innoscope record'.
set -euo pipefail
# shellcheck source=tools/lab.sh
. "$(dirname "$0")/lab.sh"

((EUID == 0)) || { echo "The demo attaches with eBPF: run 'sudo make demo'." >&2 && exit 1; }
capture=$ROOT/build/demo.isc
KIND=mariadb-10.11
DIR=$(mktemp -d /tmp/innoscope-demo.XXXXXX)

clean_up() {
	local jobs
	trap '' INT TERM
	mapfile -t jobs < <(jobs -p)
	kill "${jobs[@]}" 2>/dev/null || true
	wait
	lab_discard
}
trap clean_up EXIT
trap 'exit 130' INT TERM

echo "Starting a throwaway MariaDB with a 64 MiB pool, and loading 220 MiB"
"$SERVER" start "$KIND" "$DIR"
"$SERVER" sql "$DIR" <"$ROOT/tools/shop.sql" >/dev/null
sql 'SET GLOBAL innodb_fast_shutdown = 0'
"$SERVER" stop "$DIR"
"$SERVER" start "$KIND" "$DIR"
warm

echo "Recording: point selects on shop.hot, a client that stops reading, then a scan of shop.big"
"$ROOT/build/tools/load" socket="$DIR/sock" rate=2000 >/dev/null &
record_start "$DIR/capture" --accesses "$@"
sleep 2
"$ROOT/build/tools/reader" port="$(<"$DIR/port")" pause=4 sql="SELECT * FROM hot WHERE pad <> 'secret'" >/dev/null &
sleep 3
scan >/dev/null
sleep 3
record_stop
install -m 600 -o "${SUDO_UID:-0}" "$DIR/capture" "$capture"

echo
"$INNOSCOPE" report "$capture"
echo
echo "The capture is build/demo.isc. Try:"
echo "  build/innoscope top build/demo.isc"
echo "  build/innoscope whatif build/demo.isc"
