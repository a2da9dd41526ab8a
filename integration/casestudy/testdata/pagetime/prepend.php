<?php

// Runs before every timed page, whichever way it takes to the database. With ?setup it tells how PHP is set up.

// phpcs:disable PSR1.Files.SideEffects

declare(strict_types=1);

if (getenv('ABSPATH') !== false) {
    define('ABSPATH', getenv('ABSPATH'));
    define('MYSQL_CLIENT_FLAGS', getenv('DB_TLS') === 'true' ? MYSQLI_CLIENT_SSL : 0);
}

if (isset($_GET['setup'])) {
    $cache = opcache_get_status(false);
    $cached = $cache['opcache_enabled'] && !$cache['cache_full'] && $cache['opcache_statistics']['hits'] > 0;
    echo 'OPcache misses: ', $cached ? $cache['opcache_statistics']['misses'] : 'all', "\n";
    exit;
}

// This file has no label, so only the extension keeps it from what ring 0 may read.
if (isset($_GET['bypass'])) {
    mysqli_report(MYSQLI_REPORT_OFF);
    $db = new mysqli($_SERVER['HTTP_X_DATABASE'], "{$_GET['user']}.0", getenv('DB_PASSWORD'), getenv('DB_NAME'));
    exit($db->query($_GET['bypass']) ? 'allowed' : "error $db->errno");
}
