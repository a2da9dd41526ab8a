<?php
function ran() { $GLOBALS['ran'] = true; return 'ran'; }

function same($what, $want, $got) {
    $GLOBALS['checks'] = ($GLOBALS['checks'] ?? 0) + 1;
    if ($want !== $got) {
        echo "$what: want ", json_encode($want), ', got ', json_encode($got), "\n";
    }
}

// The call must throw AccessDenied, before any body calls ran().
function denied($what, $call, $message = 'may not enter') {
    $GLOBALS['ran'] = false;
    try {
        $call();
        $outcome = 'allowed';
    } catch (Scuta\AccessDenied $e) {
        $outcome = str_contains($e->getMessage(), $message) ? 'denied' : $e->getMessage();
    }
    same($what, ['denied', false], [$outcome, $GLOBALS['ran']]);
}

foreach (['db/db', 'db/shared', 'core/core', 'plugins/a/a', 'plugins/b/b'] as $file) {
    require_once __DIR__ . "/$file.inc";
}
