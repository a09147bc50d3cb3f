#!/bin/bash
# The engine's speed on one core, file reading included, and seeks in an hour's capture.
# shellcheck source=tools/bench/common.sh
. "$(dirname "$0")/common.sh"

zipf=$ROOT/build/tools/bench/zipf
"$zipf" write "$WORK/trace"

best_of_three() {
	for _ in 1 2 3; do
		measure taskset -c 0 "$@"
	done | sort -n | awk 'NR == 1'
}

replay() {
	best_of_three "$INNOSCOPE" whatif "$WORK/trace" --trace-format oracleGeneral --policy "$1" --pool-pages "$2" --json
}

read -r _ empty < <(replay lru 1)
echo 'Each policy is the best of three runs; the plain LRU is run once.'
printf '%-9s %8s %12s %14s %13s\n' policy pages 'M requests/s' 'x a plain LRU' 'bytes a page'
for pages in 8192 1000000; do
	read -r yardstick _ < <(measure taskset -c 0 "$zipf" lru "$WORK/trace" "$pages")
	misses=$(<"$WORK/out")
	for policy in lru textbook innodb; do
		read -r seconds kib < <(replay "$policy" "$pages")
		[[ $policy != lru ]] || (($(jq '.rows[0].pages_read' "$WORK/out") == misses))
		printf '%-9s %8d %12.1f %14.1f %13s\n' "$policy" "$pages" "$(calc "20 / $seconds")" \
			"$(calc "$yardstick / $seconds")" "$(calc "select($pages > 1e5) | ($kib - $empty) * 1024 / $pages | round")"
	done
done

term() {
	tmux -f /dev/null -S "$WORK/tmux" "$@"
}

until_screen() {
	until term capture-pane -p | grep -q "$1"; do sleep "${2:-0}"; done
}

"$ROOT/build/tests/tools/rewrite" loop "$ROOT/tests/data/format-1.isc" "$CAP" 3600
read -r seconds _ < <(measure "$INNOSCOPE" report "$CAP" --from 50m --to 50m1s)
printf "\nAn hour's capture of %s MiB: report --from takes %.0f ms\n" "$(du -m "$CAP" | cut -f1)" "$(calc "1000 * $seconds")"
start=$EPOCHREALTIME
term new-session -d -x 120 -y 40 "$INNOSCOPE top $CAP"
until_screen loading
until_screen 'replay x1 *$' 0.1
printf 'top has it loaded after %.1f s, and seeks in' "$(calc "$EPOCHREALTIME - $start")"
for minute in 50 5 30 58; do
	start=$EPOCHREALTIME
	term send-keys g "${minute}m" Enter
	until_screen "(${minute}m"
	printf ' %.0f' "$(calc "1000 * ($EPOCHREALTIME - $start)")"
done
echo ' ms, with the time that tmux takes'
term kill-server
