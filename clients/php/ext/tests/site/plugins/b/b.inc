<?php function other($f, ...$args) { return $f(...$args); }
