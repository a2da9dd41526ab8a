--TEST--
Without labels the extension does nothing
--INI--
scuta.subsession=9
--FILE--
<?php
require __DIR__ . '/site/load.inc';
plugin('coreActs');
var_dump($ran, ini_set('scuta.labels', 'x'));
ring();
--EXPECTF--
bool(true)
bool(false)

Fatal error: Uncaught Error: there are no rings, since scuta.labels is not set%a
