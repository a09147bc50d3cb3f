#!/usr/bin/env bats
# A real pool of 250,000 pages, which is followed through a sample, and a scan of a million.

load common

OPTIONS=(--innodb-page-size=4k --innodb-buffer-pool-size=1G --innodb-old-blocks-time=0)
HOT=(table=hot rows=100000 kind=range)

# Two rows fill a page.
fill() {
	sql "CREATE TABLE $1 (id INT PRIMARY KEY, n INT, a CHAR(250), b CHAR(250), c CHAR(250), d CHAR(250), e CHAR(250), f CHAR(250))
			CHARACTER SET latin1 STATS_AUTO_RECALC = 0;
		SET unique_checks = 0, foreign_key_checks = 0;
		INSERT INTO $1 (id, n, a, b, c, d, e, f) SELECT id, 1, '', '', '', '', '', '' FROM ids WHERE id <= $2 ORDER BY id"
}

setup_file() {
	"$SERVER" start "$KIND" "$DIR" "${OPTIONS[@]}"
	is_mysql && sql_anywhere 'ALTER INSTANCE DISABLE INNODB REDO_LOG'
	sql_anywhere 'CREATE DATABASE shop'
	sql 'CREATE TABLE digits (d INT); INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
		CREATE TABLE ids (id INT AUTO_INCREMENT PRIMARY KEY, d INT);
		INSERT INTO ids (d) SELECT 0 FROM digits a, digits b, digits c, digits d, digits e, digits f, digits g WHERE g.d < 2'
	fill big 2000000
	fill hot 100000
	sql 'FLUSH TABLES big, hot FOR EXPORT'
}

sql_anywhere() {
	"$SERVER" sql "$DIR" -e "$1"
}

teardown() {
	end_helpers
	RECORDER=${EXACT:-} end_helpers
}

teardown_file() {
	lab_discard
}

# Slow enough that most of the hot pages leave before they are used again.
pollute() {
	steady "${HOT[@]}" rate=100
	sleep 3
	scan >"$OUT/scan.out"
	scan hot
	sleep 3
}

@test "under --max-overhead=3, the scan is named with its victim and its way in" {
	local before
	scan hot
	record_start "$CAP" --max-overhead=3
	before=$(pages_read)
	pollute
	end_steady
	before=$(($(pages_read) - before))
	record_stop
	report_holds '.server.settings.pool_pages > 240000' '.pool.sample.one_in > 1' '.capture.lost_events == 0' \
		".pool.statements | map(.pages_read) | add | near($before; 0.5)" \
		'[.drops[].cause] == ["scan_pollution"]' ".drops[0].culprit.connection_id == $(id_of scan)" \
		'.drops[0] | .culprit.pages_read > 950000 and (.partial | not)' '.drops[0].victims[0].table == "shop.hot"' \
		'.drops[0].culprit.promoted | .sampled and .at_once > 0.9 * (.at_once + .by_a_repeat + .uncounted)'
	# All that was read beside the scan was of hot pages that had been there. Twice the error is four sigmas.
	report_holds "($before - .drops[0].culprit.pages_read) as \$truth | .drops[0].victims[0] |
		(.pages - \$truth | fabs) <= 2 * .pages_error + 0.02 * \$truth and .pages_error < 0.1 * \$truth"
	report_says 'sampled, give or take' 'innodb_old_blocks_time = 1000'
}

@test "the sample's verdict is that of --exact on the same run" {
	record_start "$OUT/exact" --exact
	EXACT=$RECORDER
	record_start "$CAP"
	steady "${HOT[@]}" rate=100
	sleep 2
	sql 'SELECT SUM(n) FROM big WHERE id <= 600000'
	scan hot
	record_stop
	RECORDER=$EXACT record_stop
	CAP=$OUT/exact report_holds '.pool.sample == null' '[.drops[].cause] == ["scan_pollution"]'
	same_verdicts "$OUT/exact" 5
}

end_steady() {
	RECORDER='' end_helpers
}
