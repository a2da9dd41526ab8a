<?php

// Does what a PHP page does, over and over: connect, query, disconnect.
// Prints the nanoseconds that each request took. With an authority's certificate, it uses TLS.

declare(strict_types=1);

[, $port, $user, $password, $database, $seconds, $authority] = $argv;

$latencies = [];
$end = hrtime(true) + (int) $seconds * 1_000_000_000;
while (($began = hrtime(true)) < $end) {
    $db = new mysqli();
    if ($authority !== '') {
        $db->ssl_set(null, null, $authority, null, null);
    }
    $db->real_connect('127.0.0.1', $user, $password, $database, (int) $port);
    $rows = $db->query('SELECT c FROM sbtest1 WHERE id = ' . mt_rand(1, 1000))->fetch_all();
    $db->close();
    if (count($rows) !== 1) {
        throw new RuntimeException('the query did not return one row');
    }
    $latencies[] = hrtime(true) - $began;
}
echo implode("\n", $latencies), "\n";
