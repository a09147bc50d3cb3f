#!/usr/bin/env bats
# What a stall holds up, by the optional login; and what only looks like a stall.

load common

setup_file() {
	lab_start --log-bin=binlog --server-id=1
	printf '[client]\nuser=root\n' >"$OUT/login.cnf"
}

teardown() {
	end_helpers
}

teardown_file() {
	lab_discard
}

record_with_login() {
	record_start "$CAP" --login-file "$OUT/login.cnf"
}

# The login asks once a second.
record_stop_after_a_round() {
	sleep 2.2
	record_stop
}

@test "an ALTER waits on a stall's metadata lock, and a query behind it" {
	record_with_login
	client stalled pause=100 sql='SELECT * FROM hot'
	session alter "ALTER TABLE hot COMMENT 'x'"
	await is_in_state alter 'metadata lock'
	session queued 'SELECT n FROM hot WHERE id = 1'
	await is_in_state queued 'metadata lock'
	record_stop_after_a_round
	stall_holds stalled "[.holds.waiters[] | [.connection_id, .kind]] | sort ==
		[[$(id_of alter), \"metadata_lock\"], [$(id_of queued), \"queued\"]]"
	report_says 'holds up 2 other connections' "KILL $(id_of stalled);"
}

@test "the advice is true: KILL QUERY frees nothing, and KILL does" {
	client stalled pause=100 sql='SELECT * FROM hot'
	session alter "ALTER TABLE hot COMMENT 'y'; SELECT 'altered'"
	await is_in_state alter 'metadata lock'
	sql "KILL QUERY $(id_of stalled)"
	sleep 1
	is_in_state alter 'metadata lock'
	"$INNOSCOPE" report -p "$(server_pid)" -d 0.6 --json | jq -r '.findings[].sql[] | select(test("KILL"))' >"$OUT/advice"
	sql "$(<"$OUT/advice")"
	await grep -q altered "$OUT/alter.out"
}

@test "a writer waits on a stalled SELECT FOR UPDATE" {
	record_with_login
	client stalled pause=100 before=BEGIN sql='SELECT * FROM hot FOR UPDATE'
	session writer 'UPDATE hot SET touched = 1 WHERE id = 5'
	record_stop_after_a_round
	stall_holds stalled "[.holds.waiters[] | [.connection_id, .kind]] == [[$(id_of writer), \"row_lock\"]]"
}

@test "a stalled dump holds back purge" {
	record_with_login
	client stalled pause=100 before='START TRANSACTION WITH CONSISTENT SNAPSHOT'
	load kind=mix seconds=3.5 rate=1000
	record_stop
	stall_holds stalled '.holds.history_length_last > .holds.history_length_first + 100'
	report_says 'holds back purge'
}

@test "a stall in the last flush of an autocommit statement holds nothing" {
	sql 'SET GLOBAL net_buffer_length = 1048576'
	record_with_login
	client stalled pause=100 sql='SELECT * FROM hot LIMIT 900'
	sql 'SET GLOBAL net_buffer_length = DEFAULT'
	sql "SET lock_wait_timeout = 5; ALTER TABLE hot COMMENT 'z'"
	record_stop_after_a_round
	stall_holds stalled '.holds.transaction == false' '.holds.waiters == []'
	report_says 'It holds nothing'
}

@test "a binlog consumer that stalls its dump thread" {
	sql 'FLUSH BINARY LOGS'
	sql 'CREATE TABLE copy LIKE hot; SET binlog_format = ROW; INSERT INTO copy SELECT * FROM hot; DROP TABLE copy'
	record_start "$CAP"
	client replica pause=100 binlog="$(sql 'SHOW BINARY LOGS' | tail -1 | cut -f1)"
	sleep 1.5
	record_stop
	report_holds '[.stalls[] | [.statement, .cause]] == [["Binlog Dump", "client_stopped"]]'
	report_says 'binlog that it reads cannot be purged'
}

@test "controls: a lock wait, a slow start and an idle transaction are no stalls" {
	client idle before=BEGIN sql='UPDATE hot SET touched = 2 WHERE id = 7' pause=100
	session locked 'SELECT * FROM hot WHERE id < 10 FOR UPDATE'
	session slow 'SELECT SLEEP(30), n FROM hot LIMIT 1'
	for pair in idle:idle_in_transaction locked:lock_wait slow:working; do
		"$INNOSCOPE" report -p "$(server_pid)" -d 1.5 --login-file "$OUT/login.cnf" --json \
			--connection "$(id_of "${pair%:*}")" |
			holds '.stalls == []' "[.findings[] | select(.kind != \"drop\") | .cause] == [\"${pair#*:}\"]"
	done
	sql "KILL $(id_of idle); KILL $(id_of slow)"
}

@test "control: a fast client that takes a huge result is no stall" {
	record_start "$CAP"
	load kind=full queries=1
	"$RUN/bin/reader" socket="$DIR/sock" port="$(<"$DIR/port")" >/dev/null
	"$RUN/bin/reader" socket="$DIR/sock" store=1 >/dev/null
	record_stop
	report_holds '.stalls == []' '[.pool.statements[].statement] | index("SELECT * FROM big") != null'
}

@test "a login that fails is a note, and the rest goes on" {
	printf '[client]\nuser=root\npassword=wrong\n' >"$OUT/wrong.cnf"
	"$INNOSCOPE" report -p "$(server_pid)" -d 0.5 --login-file "$OUT/wrong.cnf" --json 2>/dev/null |
		holds '.capture.notes | any(test("login failed .Access denied"))' '.capture.complete'
}

@test "a login file that Connector/C would pass over is refused, not replaced by our own user" {
	local case
	for case in 'byte-order mark:\xef\xbb\xbf[client]\n' 'byte-order mark:\xff\xfe[\0c\0' \
		'CR alone:[client]\ruser=a\r' 'no .client.:' 'no .client.:[mysqld]\nuser=a\n'; do
		printf '%b' "${case#*:}" >"$OUT/odd.cnf"
		refuses 1 "${case%%:*}" "$INNOSCOPE" report -p "$(server_pid)" -d 0.1 --login-file "$OUT/odd.cnf"
	done
}
