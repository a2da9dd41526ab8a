#!/bin/sh
# Loads the schema into a database that has no tables yet, and then makes the
# server's grants match the ring file. It is safe to run again.
set -eu

# Left to itself, the client takes its character set from LANG, and latin1 without one.
sql() {
	MYSQL_PWD=$SCUTA_ADMIN_PASSWORD mysql --host="${SCUTA_UPSTREAM%:*}" --port="${SCUTA_UPSTREAM##*:}" --user=root \
		--default-character-set=utf8mb4 --batch "$@"
}

sql --execute="CREATE DATABASE IF NOT EXISTS \`$SCUTA_DATABASE\`"
tables=$(sql --execute='SHOW TABLES' "$SCUTA_DATABASE")
[ -n "$tables" ] || sql "$SCUTA_DATABASE" </policy/schema.sql

exec scuta-dbproxy grants apply --admin-user root
