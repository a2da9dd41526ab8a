--TEST--
A script starts in the last ring by default
--INI--
scuta.labels={PWD}/site/labels.conf
--FILE--
<?php
require __DIR__ . '/site/load.inc';
report('main');
coreActs();
--EXPECTF--
main=4

Fatal error: Uncaught Scuta\AccessDenied: ring 4 may not enter coreActs in %s/core/core.inc, which is in ring 0 in %s/core/core.inc:4
%a
