<?php function coreYields($f) { yield; yield $f(); }
