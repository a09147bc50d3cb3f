#!/bin/bash
# Boots Debian's own kernel under QEMU, on this machine's files read-only, and runs the main job.
# KERNEL=5.10 takes that of Debian 11 instead, and KERNEL=/PATH/NAME.deb any other.
# With the argument "guest" it is that job.
set -euo pipefail
# shellcheck source=tools/lab.sh
. "$(dirname "$0")/lab.sh"
KIND=mariadb-10.11

# A scan and lookups that miss, by default settings: each has its own reads, and all are there.
reads_by_statement() {
	local start scanned looked ahead
	record_start /tmp/reads
	start=$(pages_read) ahead=$(status Innodb_buffer_pool_read_ahead)
	scan >/tmp/scan
	scanned=$(($(pages_read) - start))
	load "${BIG[@]}" queries=1000 >/tmp/lookups
	looked=$(($(pages_read) - start - scanned)) ahead=$(($(status Innodb_buffer_pool_read_ahead) - ahead))
	record_stop
	"$INNOSCOPE" dump /tmp/reads --format jsonl | jq -ser --slurpfile scan /tmp/scan --slurpfile lookups /tmp/lookups "
		map(select(.type == \"read\")) as \$reads | def count(f): \$reads | map(select(f)) | length;
		[[count(.connection_id == \$scan[0].id), $scanned], [count(.connection_id == \$lookups[0].id), $looked],
		[count(.ahead), $ahead]] | \"$1: scan, lookups and read-ahead, seen and counted: \(.)\",
		all((.[0] - .[1] | fabs) <= .[1] / 200)"
}

guest() {
	local read young
	DIR=/tmp/server TEMPLATES=$1/templates
	ip link set lo up
	lab_start
	warm
	"$INNOSCOPE" doctor
	"$ROOT/build/tools/reader" socket="$DIR/sock" sql='SELECT pad FROM hot' timeout=3600 pause=3600 >/tmp/early &
	await test -s /tmp/early
	sleep 2
	read=$(pages_read) young=$(made_young)
	INNOSCOPE_DEBUG=1 "$INNOSCOPE" record -o /tmp/cap --exact 2>/tmp/log &
	RECORDER=$!
	until grep -s '^innoscope: recording' /tmp/log; do
		kill -0 "$RECORDER" || { tail -30 /tmp/log && return 1; }
		sleep 1
	done
	"$ROOT/build/tools/reader" port="$(<"$DIR/port")" sql='SELECT * FROM hot' pause=5 >/tmp/paused
	scan
	load queries=2000
	read=$(($(pages_read) - read)) young=$(($(made_young) - young))
	record_stop
	"$INNOSCOPE" report /tmp/cap | sed '/^Buffer pool/,$d'
	"$INNOSCOPE" report /tmp/cap --json | jq -er --slurpfile early /tmp/early --slurpfile paused /tmp/paused "
		.pool.observed as \$seen | \"pages read \(\$seen.pages_read) of $read, made young \(\$seen.made_young) of $young\",
		((\$seen.pages_read - $read | fabs) <= $read / 200 and (\$seen.made_young - $young | fabs) <= $young / 100 and
		.capture.lost_events == 0 and .capture.notes == [] and .drops[0].culprit.table == \"shop.big\" and
		(.stalls | map(.connection_id)) == [\$early[0].id, \$paused[0].id] and .stalls[0].cause == \"client_stopped\")"
	reads_by_statement "native AIO: $(sql 'SELECT @@innodb_use_native_aio')"
	lab_discard
	lab_start --innodb-use-native-aio=0
	reads_by_statement 'simulated AIO'
	echo "The main job works on Linux $(uname -r)"
}

if [[ ${1:-} == guest ]]; then
	guest "$2"
	exit
fi

work=$(mktemp -d /var/tmp/innoscope-qemu.XXXXXX)
TEMPLATES=$work/templates
trap 'SERVER_SIGNAL=KILL "$SERVER" stop "$TEMPLATES/$KIND"; rm -rf "$work"' EXIT
chmod 777 "$work"
cd "$work"

# Runs a tool of apt on Debian 11's packages, with lists of its own.
in_bullseye() {
	"$1" -o Dir::Etc::SourceList="$work/bullseye.list" -o Dir::Etc::SourceParts=- \
		-o Dir::State::Lists="$work/lists" -o Dir::State::Status=/dev/null -o Dir::Cache="$work/cache" "${@:2}"
}

# Its arguments are put before each tool of apt.
fetch_kernel() {
	"$@" apt-get download -qq "$("$@" apt-cache depends linux-image-amd64 | awk '/Depends/ { print $2 }')"
}

# The package is unpacked, not installed.
if [[ ${KERNEL:-} == 5.10 ]]; then
	KERNEL=
	mkdir -p lists/partial cache
	echo "deb $("$ROOT/tools/deps.sh" mirror) bullseye main" >bullseye.list
	in_bullseye apt-get update -qq
	fetch_kernel in_bullseye
elif [[ -z ${KERNEL:-} ]]; then
	fetch_kernel env
fi
dpkg-deb -x "${KERNEL:-$(echo linux-image-*.deb)}" kernel
release=$(basename kernel/lib/modules/*)
depmod -b kernel "$release"
lab_make_template "$KIND"

mkdir -p initrd/{host,tree}
cp /bin/busybox initrd
modprobe -d kernel -S "$release" -a --show-depends virtio_pci 9pnet_virtio 9p tcp_diag unix_diag |
	awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >modules
xargs cp -t initrd <modules
cat >initrd/init <<END
#!/busybox sh
for module in $(xargs -n1 basename <modules | xargs); do /busybox insmod "/\$module"; done
/busybox mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /host
/busybox mount --bind "/host$ROOT" /tree
for pair in proc:proc sysfs:sys devtmpfs:dev tmpfs:tmp; do /busybox mount -t "\${pair%:*}" none "/host/\${pair#*:}"; done
# The tree may lie under /tmp, which has just been covered.
/busybox mkdir -p "/host$ROOT"
/busybox mount --bind /tree "/host$ROOT"
/busybox ln -s /proc/self/fd /host/dev/fd
PATH=/usr/sbin:/usr/bin:/sbin:/bin /busybox chroot /host "$ROOT/tools/qemu.sh" guest "$work"
/busybox poweroff -f
END
chmod +x initrd/init
(cd initrd && find . | cpio -o -H newc --quiet) >initrd.cpio

timeout --foreground 1500 qemu-system-x86_64 -machine accel=kvm:tcg -cpu max -smp 2 -m 3G -nographic -no-reboot -nic none \
	-kernel "kernel/boot/vmlinuz-$release" -initrd initrd.cpio -append 'console=ttyS0 quiet panic=-1' \
	-virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap </dev/null | tee console
grep -q '^The main job works' console
