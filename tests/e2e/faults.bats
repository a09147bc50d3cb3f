#!/usr/bin/env bats
# Whatever happens to the agent, the server gives the right answers and no probe stays behind.

load common

setup_file() {
	lab_start
}

teardown() {
	end_helpers
	! mountpoint -q "$OUT/disk" || umount "$OUT/disk"
}

teardown_file() {
	lab_discard
}

attach_and_leave() {
	local rounds=$1 lane=$2 options=(--accesses --force)
	RANDOM=$lane
	while ((rounds--)); do
		if ((rounds % 2)); then
			"$INNOSCOPE" record -p "$(server_pid)" -o "$CAP.$lane" -d 20ms "${options[@]:RANDOM % 2}" 2>/dev/null
		else
			timeout -s KILL "$((RANDOM % 3 / 2)).$((RANDOM % 10))1" \
				"$INNOSCOPE" record -p "$(server_pid)" -o "$CAP.$lane" "${options[@]}" 2>/dev/null || true
		fi
	done
}

@test "attaches under load, half of them killed at a random moment, leave no trace" {
	local clean pids=() loader answer attaches=${ATTACHES:-16}
	# All 200 on every server would take a quarter of the time that the tests have.
	[[ $KIND == mariadb-11.8 ]] && attaches=200
	clean=$(code_in_memory)
	record_start "$CAP"
	run ! code_is "$clean"
	record_stop
	steady "${BIG[@]}" skew=4 rate=200
	loader=$!
	for lane in 1 2 3 4; do
		attach_and_leave $((attaches / 4)) "$lane" 3>&- &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid"
	done
	kill "$loader"
	wait "$loader"
	await code_is "$clean"
	answer=$(load "${BIG[@]}" skew=4 queries="$(jq .queries "$OUT/steady.out")")
	holds ".sum == $(jq .sum <<<"$answer")" '.queries > 200' <"$OUT/steady.out"
	sql 'CHECK TABLE big' | grep -q 'status.OK'
}

@test "a killed recorder loses at most the last second, and its file says so" {
	local started
	record_start "$CAP"
	started=$EPOCHREALTIME
	load "${BIG[@]}" seconds=2 rate=500
	kill -KILL "$RECORDER"
	report_holds '.capture.complete == false' ".capture.seconds >= $EPOCHREALTIME - $started - 1.1" \
		'.pool.observed.pages_read > 200'
	report_says incomplete
}

@test "a full disk ends the recording with a message, and the file opens" {
	mkdir -p "$OUT/disk"
	mount -t tmpfs -o size=100k none "$OUT/disk"
	steady "${BIG[@]}"
	for reserve in 0:'No space left' 50k:'nearly full'; do
		rm -f "$OUT/disk/cap"
		run -1 "$INNOSCOPE" record -p "$(server_pid)" -o "$OUT/disk/cap" --min-free "${reserve%:*}"
		[[ $output == *"${reserve#*:}"* ]]
		CAP=$OUT/disk/cap report_holds '.capture.complete == false' '.pool.observed.pages_read > 500'
	done
	(($(stat -fc %a "$OUT/disk") > 0))
}

@test "a stopped agent overflows the ring: the loss is counted, the mirror recovers, findings say so" {
	local before loader
	warm
	steady rate=500
	loader=$!
	record_start "$CAP" --accesses
	sleep 1
	before=$(pages_read)
	kill -STOP "$RECORDER"
	sql 'SELECT COUNT(h.n) FROM digits a JOIN digits b JOIN digits c JOIN digits d JOIN digits e
		STRAIGHT_JOIN hot h ON h.id = 1 + 10 * a.d + 100 * b.d + 1000 * c.d + d.d + 20 * e.d
		STRAIGHT_JOIN hot i ON i.id = 12001 - h.id AND i.n >= 0'
	scan
	kill -CONT "$RECORDER"
	sleep 1.5
	# One more batch of the cleaner would shorten the list by a quarter.
	kill "$loader"
	sleep 0.5
	before=$(($(pages_read) - before))
	record_stop
	report_holds '.capture.lost_events > 0' ".pool.observed.pages_read | near($before; 1)" \
		'.drops | length > 0 and all(.partial and .cause != "working_set")' \
		".pool.tables | map(.young_pages + .old_pages) | add | near($(status Innodb_buffer_pool_pages_data); 25)"
	report_says 'Events were lost'
}

@test "the governor sheds probes to hold a budget, marks the gap, and passes off no partial count" {
	local before
	before=$(pages_read)
	record_start "$CAP" --max-overhead 0.2
	load "${BIG[@]}" seconds=4 rate=4000
	before=$(($(pages_read) - before))
	record_stop
	report_holds '.capture.shed_s > 1' '.marks | any(.text | test("shed"))' '.pool.observed.head_moves == null' \
		".pool.observed.pages_read | near($before; 1)" ".pool.statements[0].pages_read < $before * 0.75"
	report_says 'max-overhead'
}

@test "the least capabilities are enough" {
	local caps=+bpf,+perfmon,+sys_ptrace,+dac_read_search,+sys_admin
	AS="$NOBODY --inh-caps=$caps --ambient-caps=$caps" record_start "$CAP"
	client stalled pause=100 port="$(<"$DIR/port")"
	scan
	sleep 0.8
	record_stop
	stall_holds stalled '.cause == "client_stopped"' '.peer_process.program == "reader"'
	report_holds '.capture.notes == []' '.pool.statements[0].pages_read > 10000' '.pool.tables | any(.table == "shop.big")'
}
