--TEST--
The access, downgrade and gate rules hold on every way into code
--INI--
scuta.labels={PWD}/site/labels.conf
scuta.subsession=0
--FILE--
<?php require __DIR__ . '/site/rules.inc';
--EXPECTF--
checked
core=0
inherit=4
