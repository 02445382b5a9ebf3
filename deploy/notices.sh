#!/usr/bin/env bash
# Prints the licence and notice files of Go and of every module that is linked into the binary.
set -euo pipefail
go=${GO:-go}

notices() {
	local name=$1 dir=$2 depth=$3 files file
	files=$(find -H "$dir" -maxdepth "$depth" -type f ! -name '*.go' \
		\( -iname 'licen[cs]e*' -o -iname 'unlicense*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'patents*' \) | sort)
	if [[ -z $files ]]; then
		echo "notices: $name has no licence file in $dir" >&2
		return 1
	fi
	while read -r file; do
		printf '\n======== %s: %s ========\n\n' "$name" "${file#"$dir"/}"
		cat "$file"
	done <<<"$files"
}

echo "The mangrove binary contains the following software, under the terms shown."
notices "$("$go" env GOVERSION)" "$("$go" env GOROOT)" 1
"$go" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/mangrove |
	sort -u | while read -r name dir; do notices "$name" "$dir" 4; done
