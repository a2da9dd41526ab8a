#!/usr/bin/env bash
# Builds local stand-ins for the official mysql, haproxy and golang images, for
# machines that reach no image registry. Each does only what docker-compose.yml
# and the Dockerfile ask of the real one. They are for tests, never for use.
set -euo pipefail
cd "$(dirname "$0")/../.."
PATH=$PATH:/usr/sbin
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# skeleton NAME sets root to a new file system with nothing but a shell.
skeleton() {
	root=$work/$1
	mkdir -p "$root"/{etc,tmp,usr/{bin,sbin,lib,lib64}}
	chmod 1777 "$root/tmp"
	for dir in bin sbin lib lib64; do ln -s "usr/$dir" "$root/$dir"; done
	cp /bin/dash "$root/bin/sh"
}

# add PROGRAM copies one of this machine's programs, with its libraries.
add() {
	local file
	for file in "$1" $(ldd "$1" | grep -o '/[^ ]*'); do install -D "$file" "$root$file"; done
}

# import NAME INSTRUCTION... makes an image of root.
import() {
	local name=$1 instruction changes=()
	shift
	for instruction in 'LABEL scuta-standin=yes' 'ENV PATH=/usr/local/go/bin:/usr/local/bin:/usr/sbin:/usr/bin' "$@"; do
		changes+=(--change "$instruction")
	done
	tar -c --owner=0 --group=0 -C "$root" . | docker import "${changes[@]}" - "scuta-standin-$name" >/dev/null
}

standin_mysql() {
	local tree
	tree=$(integration/servers.sh tree)
	skeleton mysql
	mkdir -p "$root/var/lib/mysql"
	cp integration/compose/standin-mysql.sh "$root/entrypoint"
	printf 'root:x:0:0::/:/bin/sh\n' >"$root/etc/passwd"
	tar -c -C "$tree" --exclude='*perl*' --exclude='*router*' --exclude=gconv \
		usr/sbin/mysqld usr/bin/mysql usr/share/mysql usr/lib usr/lib64 | tar -x -C "$root"
	import mysql 'ENTRYPOINT ["/entrypoint"]'
}

standin_haproxy() {
	skeleton haproxy
	add "$(command -v haproxy)"
	import haproxy 'USER 99:99' 'CMD ["haproxy", "-db", "-f", "/usr/local/etc/haproxy/haproxy.cfg"]'
}

# This one cannot download modules, so it comes with them. It also comes with
# this machine's compiled dependencies, which saves minutes.
standin_golang() {
	local gocache
	skeleton golang
	add /bin/dash
	install -Dm644 /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/ca-certificates.crt"
	go mod download
	GOPROXY=file://$(go env GOMODCACHE)/cache/download GOMODCACHE=$root/go/pkg/mod go mod download -modcacherw

	gocache=$(go env GOCACHE)
	CGO_ENABLED=0 go list -trimpath -deps -export -f '{{if not (and .Module .Module.Main)}}{{.Export}}{{end}}' \
		./cmd/scuta-dbproxy | sed -n 's,.*/\(../.*-d\)$,\1,p' >"$work/outputs"
	sed 's,^../,,; s,-d$,,' "$work/outputs" >"$work/ids"
	(cd "$gocache" && grep -rlFf "$work/ids" --include='*-a' .) >"$work/actions"
	mkdir -p "$root/go/cache" "$root/usr/local/go"
	tar -c -C "$gocache" -T "$work/outputs" -T "$work/actions" | tar -x -C "$root/go/cache"
	tar -ch -C "$(go env GOROOT)" --exclude=testdata --exclude='*_test.go' --exclude=src/cmd VERSION go.env bin pkg src |
		tar -x -C "$root/usr/local/go"
	import golang 'ENV GOPATH=/go GOCACHE=/go/cache GOPROXY=off GOTOOLCHAIN=local'
}

standin_mysql
standin_haproxy
standin_golang
