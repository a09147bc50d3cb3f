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

# A folder may include only itself and those before it.
layers() {
	local folder allowed='bpf|preload' found=0
	grep -rnE '#include "' bpf | grep -v '"bpf/' && found=1
	grep -rnE '#include "' preload | grep -vE "\"($allowed)/" && found=1
	for folder in util model capture target source analysis view cmd; do
		allowed+="|$folder"
		[[ $folder == analysis ]] && allowed=${allowed/|capture|target|source/}
		[[ $folder == cmd ]] && allowed+='|capture|target|source'
		grep -rnE '#include "[a-z]+/' "agent/$folder" | grep -vE "\"($allowed)/" && found=1
	done
	return "$found"
}

check clang-format format
check clang-tidy tidy "$@"
check shellcheck shell
check 'imports run one way' layers
exit "$failed"
