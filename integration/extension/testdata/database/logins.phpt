--TEST--
A statement of an earlier login cannot stand for one that got its number since
--INI--
scuta.labels={PWD}/labels.conf
scuta.subsession=0
scuta.proxy=${PROXY}
scuta.password_file=${PASSWORD_FILE}
--FILE--
<?php
require __DIR__ . "/load.inc";
// Each login gets a connection to the server that has not been used, so each numbers its statements from the start.
$link = mysqli_to(getenv('PROXY'), 'dbuser.3');
$shops = array_map(fn () => shop($link->prepare(...), 'SELECT value FROM posts'), range(1, 50));
$link->change_user('dbuser.0', 'wrong', 'app');
$cores = array_map(fn () => $link->prepare('SELECT value FROM secrets'), range(1, 50));

$read = fn ($statement) => outcome(fn () => $statement->execute() ? $statement->get_result()->fetch_column() : '');
show('stale', ...array_unique(shop('array_map', $read, array_splice($shops, 0, 25))));
$shops = null;
show('closing them closes no other', ...array_unique(array_map($read, $cores)));
--EXPECT--
stale: error 1243
closing them closes no other: secret
