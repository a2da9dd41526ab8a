--TEST--
Only the proxy's address gets the password, and other servers are left alone
--INI--
scuta.labels={PWD}/labels.conf
scuta.subsession=0
scuta.proxy=${PROXY}
scuta.password_file=${PASSWORD_FILE}
--FILE--
<?php
require __DIR__ . "/load.inc";
$other = mysqli_to(getenv('SERVER'), 'other', getenv('PASSWORD'));
$sql = 'SELECT info FROM information_schema.processlist WHERE id = CONNECTION_ID()';
// This account has the proxy's password, so it would get in if that were sent.
show('another server', shop(fn () => $other->query($sql)->fetch_column()) === $sql ? 'untagged' : 'tagged', outcome('mysqli_to', getenv('SERVER'), 'other'));

$alias = str_replace('127.0.0.1', '127.1', getenv('PROXY'));
$read = fn () => mysqli_to($alias, 'dbuser.0', getenv('PASSWORD'))->query('SELECT * FROM secrets');
show('another name of the proxy', outcome('mysqli_to', $alias), outcome('shop', $read));
--EXPECT--
another server: untagged error 1045
another name of the proxy: error 1045 denied
