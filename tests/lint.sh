#!/bin/bash
# Runs the linters and prints TAP. 'make lint' gives it the compiler's flags: HOST... -- BPF...
# shellcheck disable=SC2317 # check calls the functions
set -uo pipefail
cd "$(dirname "$0")/.." || exit
host=() failed=0
for flag; do
	shift
	[[ $flag == -- ]] && break
	host+=("$flag")
done

# A tenth of the analyzer's default, which it spends on few functions and would take minutes.
budget=(-Xclang -analyzer-config -Xclang max-nodes=22500)

files() {
	find agent bpf preload tools tests dist .ci -type f -regextype egrep -regex ".*($1)" | sort
}

check() {
	local name=$1 said
	shift
	if said=$("$@" 2>&1); then
		echo "ok - $name"
	else
		echo "not ok - $name"
		grep -v 'warnings\? generated' <<<"$said" | head -200 | sed 's/^/# /'
		failed=1
	fi
}

format() {
	files '\.[ch]' | xargs clang-format --dry-run -Werror
}

# A BPF program's parameters are its hook's, used or not.
tidy() {
	files '\.c' | grep -v '^bpf/' | xargs -P "$(nproc)" -I{} clang-tidy --quiet {} -- "${host[@]}" "${budget[@]}" &&
		clang-tidy --quiet --checks=-misc-unused-parameters bpf/probes.bpf.c -- "$@"
}

shell() {
	files '\.sh|\.bash|\.bats|\.ci/run' | xargs shellcheck -x
}

# The check of imports must be able to fail: on an include that runs up, and on a circle in one folder.
layers_refuse() {
	local tree fault code=0
	tree=$(mktemp -d)
	for fault in 'agent/model/list.c view/print.h' 'agent/util/log.c util/mem.h'; do
		cp -r agent bpf preload "$tree"
		echo "#include \"${fault#* }\"" >>"$tree/${fault% *}"
		tests/layers.sh "$tree" && code=1
	done
	rm -rf "$tree"
	return "$code"
}

check clang-format format
check clang-tidy tidy "$@"
check shellcheck shell
check 'imports run one way' tests/layers.sh
check 'an import the wrong way is refused' layers_refuse
exit "$failed"
