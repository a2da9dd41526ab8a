#!/bin/sh
# The stand-in mysql image's entry point. Like the official one, it sets
# MYSQL_ROOT_PASSWORD on first start and lets root in from any host.
set -eu
set -- --no-defaults --user=root --datadir=/var/lib/mysql --socket=/tmp/mysql.sock --secure-file-priv=NULL \
	--skip-name-resolve --loose-mysqlx=OFF

if [ ! -d /var/lib/mysql/mysql ]; then
	echo "CREATE USER root@'%' IDENTIFIED BY '$MYSQL_ROOT_PASSWORD';
GRANT ALL ON *.* TO root@'%' WITH GRANT OPTION;" >/tmp/init.sql
	mysqld "$@" --initialize-insecure --init-file=/tmp/init.sql --innodb-flush-method=nosync
fi
exec mysqld "$@"
