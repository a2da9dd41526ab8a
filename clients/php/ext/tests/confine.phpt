--TEST--
With scuta.confine, forbidden code runs at its caller's ring
--INI--
scuta.labels={PWD}/site/labels.conf
scuta.subsession=0
scuta.confine=1
--FILE--
<?php
require __DIR__ . '/site/load.inc';
echo plugin('coreRing'), coreRing(), plugin('gate')[0];
--EXPECTF--
300
