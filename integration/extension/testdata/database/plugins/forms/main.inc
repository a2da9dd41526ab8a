<?php function forms($f, ...$args) { return $f(...$args); }
