<?php function shop($f, ...$args) { return $f(...$args); }
