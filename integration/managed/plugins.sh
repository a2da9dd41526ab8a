#!/usr/bin/env bash
# Prints a folder with MariaDB 11's plugins for authentication and password
# validation, which the server that servers.sh unpacks comes without.
# shellcheck disable=SC1091,SC2154 # cache, once and unpack come from servers.sh
. "$(dirname "$0")/../servers.sh" mirror >/dev/null

unpack_plugins() {
	local work=$1
	mkdir "$work/all" "$work/out"
	unpack sid mariadb-server "$work/all"
	cp "$work"/all/out/usr/lib/mysql/plugin/{auth_ed25519,auth_parsec,simple_password_check}.so "$work/out"
}

once "$cache/mariadb11-plugins" unpack_plugins
echo "$cache/mariadb11-plugins"
