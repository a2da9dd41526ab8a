#!/usr/bin/env bash
# Gets and runs the throwaway MySQL and MariaDB servers that the tests, the
# benchmark and the demo use. It installs nothing and needs no root: a program
# that the machine lacks is unpacked from Debian's packages into a cache folder.
set -eo pipefail

usage() {
	cat >&2 <<'END'
usage: servers.sh COMMAND
  fetch [FLAVOR]...                   get the servers now rather than on first use
  path TOOL                           print the path of a program, getting it if need be:
                                      mysqld mysql mysqldump mysqlrouter mysql_client_test
                                      mariadbd mariadb mariadb-dump
                                      mariadb11d mariadb11 mariadb11-dump
                                      php8.4 php-fpm8.4 apache2-php8.4
  installed FLAVOR                    succeed if that server needs no download
  run FLAVOR DIR PORT [OPTION]...     run a server in the foreground on 127.0.0.1:PORT
  start FLAVOR DIR PORT [OPTION]...   the same in the background; returns once it answers
  stop DIR                            stop the server that was started in DIR
  tree [php8.4]                       print the folder that holds Debian's unpacked MySQL or PHP
  suite FLAVOR                        print the folder of the server's own regression suite
  wordpress                           print the folder of Debian unstable's WordPress
  mirror                              print the Debian mirror that packages would come from

FLAVOR is mysql (MySQL 9), mariadb (the machine's, or its Debian release's) or mariadb11
(Debian unstable's, whose programs have "mariadb11" for "mariadb" in their names).
OPTIONs go to the server. root has no password.
DIR holds data/, mysql.sock and server.log; its data is kept from run to run.

TESTBED_CACHE   the cache folder (default: scuta-dbproxy in the user's cache)
DEBIAN_MIRROR   the Debian mirror (default: the one that apt uses)
END
	exit 2
}

cache=${TESTBED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/scuta-dbproxy}
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
PATH=$PATH:/usr/sbin:/usr/libexec

die() {
	echo "servers.sh: $*" >&2
	exit 1
}

# once TARGET COMMAND... builds a cache entry by running COMMAND with a scratch
# folder as its last argument. The entry appears whole or not at all, and
# concurrent callers wait for the first.
once() {
	local target=$1
	shift
	[ -e "$target" ] && return
	mkdir -p "$(dirname "$target")"
	(
		if command -v flock >/dev/null; then flock 9; fi
		[ -e "$target" ] && exit
		scratch=$(mktemp -d "$target.XXXXXX")
		trap 'rm -rf "$scratch"' EXIT
		chmod 755 "$scratch"
		"$@" "$scratch" >&2 9>&-
		[ -e "$target" ] || mv "$scratch/out" "$target"
	) 9>"$target.lock"
}

mirror() {
	local url=${DEBIAN_MIRROR:-}
	command -v apt-get >/dev/null ||
		die "cannot get a server without apt; install MySQL 9 and MariaDB and put mysqld and mariadbd on PATH"
	[ -r "$keyring" ] || die "cannot check Debian's signatures; install the package debian-archive-keyring"
	# Without release information this also works before the first apt-get update.
	# shellcheck disable=SC2016 # apt expands these
	[ -n "$url" ] || url=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' 'Component: main' |
		awk -v suite="$(debian_suite)" '($2 == suite || $2 == "stable" || $2 == "sid") && /debian/ && !seen++ { print $1 }')
	[ -n "$url" ] || die "apt names no Debian mirror; set DEBIAN_MIRROR to the URL of one"
	echo "$url"
}

debian_suite() {
	# shellcheck disable=SC1091
	(. /etc/os-release && if [ "$ID" = debian ]; then echo "${VERSION_CODENAME:-sid}"; else echo stable; fi)
}

# unpack SUITE PACKAGES [alone] SCRATCH unpacks packages and, unless alone, all that they
# depend on. apt runs on private lists and an empty status file, and checks signatures.
unpack() {
	local suite=$1 packages=$2 work=${*: -1} fetch=(install --download-only) mirror deb
	if [ "$3" = alone ]; then fetch=(download); fi
	mirror=$(mirror)
	echo "servers.sh: unpacking $packages from Debian $suite into $cache"
	mkdir -p "$work"/{lists/partial,archives/partial,empty,out}
	: >"$work/status"
	echo "deb [signed-by=$keyring] $mirror $suite main" >"$work/sources.list"
	cat >"$work/apt.conf" <<END
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Default-Release;
#clear Acquire::IndexTargets::deb::DEP-11;
Dir::Etc::sourcelist "$work/sources.list";
Dir::Etc::sourceparts "$work/empty";
Dir::Etc::preferencesparts "$work/empty";
Dir::State::lists "$work/lists";
Dir::State::status "$work/status";
Dir::Cache "$work";
Dir::Cache::pkgcache "pkgcache.bin";
Acquire::Languages "none";
Acquire::Retries "3";
APT::Install-Recommends "false";
APT::Sandbox::User "$(id -un)";
Debug::NoLocking "true";
END
	apt-get -c "$work/apt.conf" -qq --error-on=any update
	# shellcheck disable=SC2086 # a list of words
	(cd "$work/archives" && apt-get -c "$work/apt.conf" -qq "${fetch[@]}" $packages)
	for deb in "$work"/archives/*.deb; do dpkg-deb -x "$deb" "$work/out"; done
}

# unpack_php SCRATCH unpacks PHP 8.4, and its headers without the compiler that they depend on.
unpack_php() {
	unpack sid "php8.4-cli php8.4-fpm php8.4-mysql libapache2-mod-php8.4 systemd-standalone-tmpfiles" "$1"
	(cd "$1" && apt-get -c apt.conf -qq download php8.4-dev && dpkg-deb -x php8.4-dev_*.deb out)
}

# tree NAME prints the folder that a set of packages is unpacked in.
tree() {
	case $1 in
	mysql) once "$cache/mysql" unpack sid "mysql-server-core mysql-client-core mysql-router" ;;
	mysql-testsuite) once "$cache/mysql-testsuite" unpack sid mysql-testsuite ;;
	mariadb) once "$cache/mariadb" unpack "$(debian_suite)" "mariadb-server-core mariadb-client" ;;
	mariadb-testsuite) once "$cache/mariadb-testsuite" unpack "$(debian_suite)" mariadb-test-data ;;
	mariadb11) once "$cache/mariadb11" unpack sid "mariadb-server-core mariadb-client" ;;
	mariadb11-testsuite) once "$cache/mariadb11-testsuite" unpack sid mariadb-test-data ;;
	wordpress) once "$cache/wordpress" unpack sid "wordpress libjs-underscore libjs-lodash node-lodash libphp-phpmailer php-getid3" alone ;;
	php8.4) once "$cache/php8.4" unpack_php ;;
	esac
	echo "$cache/$1"
}

# suite FLAVOR prints the folder that holds a server's regression tests.
suite() {
	local root folder
	daemon_name "$1" >/dev/null
	root=$(tree "$1-testsuite")
	folder=$(find "$root/usr" -type d '(' -name mysql-test -o -name mariadb-test ')' -print -quit)
	[ -n "$folder" ] || die "Debian's packages hold no regression suite for $1"
	echo "$folder"
}

# wrap TREE TOOL SCRATCH writes a script that runs an unpacked program on the
# C library that was unpacked with it, which may be newer than the machine's.
wrap() {
	local root=$1 tool=$2 out=$3/out program loader libraries
	program=$(find "$root/usr" -name "$tool" ! -type d -path '*bin/*' -print -quit)
	loader=$(find "$root" -name 'ld-linux*.so.*' -type f -print -quit)
	[ -n "$program" ] || die "Debian's packages hold no $tool"
	libraries=$(find "$root" -name '*.so.*' ! -type d -printf '%h\n' | sort -u | paste -sd:)
	printf '#!/usr/bin/env bash\nLIBMYSQL_PLUGIN_DIR=%q exec %q --library-path %q %q "$@"\n' \
		"$root/usr/lib/mysql/plugin" "$loader" "$libraries" "$program" >"$out"
	chmod 755 "$out"
}

# suitable TOOL prints the machine's own copy of a program. MariaDB installs
# programs under MySQL's names, so the version decides.
suitable() {
	local program
	program=$(command -v "$1") || return
	case $1 in
	mariadbd) command -v mariadb-install-db >/dev/null || return ;;
	mysql*) "$program" --version 2>/dev/null | grep -Eq 'Ver (9|[1-9][0-9])\.[0-9]+\.[0-9]+[^,]* for .* on ' || return ;;
	esac
	case $1:$("$program" --version) in mysql*MariaDB*) return 1 ;; esac
	echo "$program"
}

path() {
	local set root program=${1/#mariadb11/mariadb}
	case $1 in
	mysqld | mysql | mysqldump | mysqlrouter) set=mysql ;;
	mysql_client_test) set=mysql-testsuite ;;
	mariadbd | mariadb | mariadb-dump) set=mariadb ;;
	mariadb11d | mariadb11 | mariadb11-dump) set=mariadb11 ;;
	php8.4 | php-fpm8.4 | apache2-php8.4) set=php8.4 ;;
	*) die "unknown tool $1" ;;
	esac
	[ $set != php8.4 ] && suitable "$1" && return
	root=$(tree "$set")
	once "$cache/bin/$1" wrap "$root" "${program%-php8.4}"
	echo "$cache/bin/$1"
}

daemon_name() {
	case $1 in
	mysql) echo mysqld ;;
	mariadb | mariadb11) echo "${1}d" ;;
	*) die "unknown flavor $1; it is mysql, mariadb or mariadb11" ;;
	esac
}

# configure FLAVOR sets daemon, base and options: a small server that trades
# durability across a machine crash for speed. A killed server loses nothing.
configure() {
	local name
	name=$(daemon_name "$1")
	daemon=$(path "$name")
	base=
	options=(--no-defaults --innodb-buffer-pool-size=64M --innodb-flush-log-at-trx-commit=2
		--innodb-doublewrite=0 --innodb-use-native-aio=0 --skip-log-bin --character-set-server=utf8mb4)
	if [ "$(id -u)" = 0 ]; then options+=(--user=root); fi
	if [ "$daemon" = "$cache/bin/$name" ]; then
		base=$cache/$1/usr
		options+=(--basedir="$base" --plugin-dir="$base/lib/mysql/plugin")
	fi
	case $1 in
	mysql) options+=(--innodb-redo-log-capacity=16M --innodb-flush-method=nosync --loose-mysqlx=OFF) ;;
	mariadb*) options+=(--innodb-log-file-size=16M --debug-no-sync) ;;
	esac
}

# installer_base SCRATCH makes a base folder for an unpacked mariadb-install-db,
# in which the programs that it calls run on the unpacked C library.
installer_base() {
	local work=$1 tool
	mkdir -p "$work"/base/{bin,sbin}
	ln -s "$base/share" "$base/lib" "$work/base"
	for tool in bin/my_print_defaults sbin/mariadbd; do
		wrap "${base%/usr}" "${tool#*/}" "$work/base"
		mv "$work/base/out" "$work/base/$tool"
	done
}

# initialize FLAVOR [OPTION]... SCRATCH makes an empty server's data folder.
initialize() {
	local flavor=$1 work=${*: -1} extra=("${@:2:$#-2}")
	mkdir "$work/out"
	if [ "$flavor" = mysql ]; then
		"$daemon" "${options[@]}" "${extra[@]}" --datadir="$work/out" --initialize-insecure
	elif [ -z "$base" ]; then
		mariadb-install-db "${options[@]}" "${extra[@]}" --datadir="$work/out" \
			--auth-root-authentication-method=normal --skip-test-db
	else
		installer_base "$work"
		# --force keeps it from looking up the machine's name.
		"$base/bin/mariadb-install-db" "${options[@]}" "${extra[@]}" --basedir="$work/base" --force \
			--datadir="$work/out" --auth-root-authentication-method=normal --skip-test-db
	fi >"$work/log" 2>&1 || die "cannot initialize $flavor: $(tail -n 20 "$work/log")"
}

# template FLAVOR [OPTION]... prints a cached empty data folder that suits the
# options, of which one can only be chosen when the folder is made.
template() {
	local flavor=$1 option fixed=() folder
	for option in "${@:2}"; do
		case ${option//_/-} in --lower-case-table-names=*) fixed+=("$option") ;; esac
	done
	folder=$cache/data/$flavor-$({ "$daemon" --version && echo "${fixed[*]}"; } | cksum | cut -d' ' -f1)
	once "$folder" initialize "$flavor" "${fixed[@]}"
	echo "$folder"
}

# prepare FLAVOR DIR [OPTION]... gives DIR its data folder, unless it has one.
prepare() {
	local flavor=$1 dir=$2 template
	configure "$flavor"
	[ -d "$dir/data" ] && return
	template=$(template "$flavor" "${@:3}")
	mkdir -p "$dir"
	rm -rf "$dir/data.new"
	cp -R "$template" "$dir/data.new"
	rm -f "$dir/data.new/auto.cnf"
	mv "$dir/data.new" "$dir/data"
}

run() {
	local flavor=$1 dir=$2 port=$3
	shift 3
	prepare "$flavor" "$dir" "$@"
	dir=$(cd "$dir" && pwd)
	mkdir -p "$dir/files" "$dir/tmp"
	rm -f "$dir/server.pid"
	exec "$daemon" "${options[@]}" --datadir="$dir/data" --tmpdir="$dir/tmp" --secure-file-priv="$dir/files" \
		--bind-address=127.0.0.1 --port="$port" --socket="$dir/mysql.sock" --pid-file="$dir/server.pid" \
		--max-connections=1000 --max-allowed-packet=128M "$@" >>"$dir/server.log" 2>&1
}

start() {
	local flavor=$1 dir=$2 client pid tries
	prepare "$flavor" "$dir" "${@:4}"
	client=$(path "$flavor")
	run "$@" </dev/null >/dev/null 2>&1 &
	pid=$!
	for ((tries = 0; tries < 1200; tries++)); do
		kill -0 "$pid" 2>/dev/null || break
		[ "$(cat "$dir/server.pid" 2>/dev/null)" = "$pid" ] &&
			"$client" --no-defaults -uroot --socket="$dir/mysql.sock" -e 'DO 1' 2>/dev/null && return
		sleep 0.1
	done
	kill -KILL "$pid" 2>/dev/null || true
	die "$flavor did not start: $(tail -n 20 "$dir/server.log")"
}

stop() {
	local pid tries
	[ -f "$1/server.pid" ] || return 0
	pid=$(cat "$1/server.pid")
	# A pid file can outlive its server, and the number be given to another process.
	ps -ww -o args= -p "$pid" | grep -Fq -- "--datadir=$(cd "$1" && pwd)/data" || return 0
	kill "$pid"
	for ((tries = 0; tries < 600; tries++)); do
		[ -f "$1/server.pid" ] || return 0
		sleep 0.1
	done
	kill -KILL "$pid"
}

# Lets a failure inside $(...) end the script, on the versions of bash that can.
shopt -s inherit_errexit 2>/dev/null || true

command=${1:-}
shift || true
case $command:$# in
fetch:*)
	[ $# -gt 0 ] || set -- mysql mariadb mariadb11
	for flavor; do
		configure "$flavor"
		template "$flavor" >/dev/null
	done
	;;
path:1 | suite:1) "$command" "$1" ;;
installed:1) name=$(daemon_name "$1") && { [ -d "$cache/$1" ] || suitable "$name" >/dev/null; } ;;
run:[012] | start:[012]) usage ;;
run:* | start:* | stop:1) "$command" "$@" ;;
wordpress:0) root=$(tree wordpress) && echo "$root/usr/share/wordpress" ;;
tree:[01]) tree "${1:-mysql}" ;;
mirror:0) mirror ;;
*) usage ;;
esac
