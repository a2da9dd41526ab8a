<?php

// One client that thinks for 1 ms before each statement. In each round it sends a burst of statements
// to every target, in a shuffled order, and prints a line with each burst's median in nanoseconds.

declare(strict_types=1);

const BURST = 9;

[, $password, $database, $tag, $rounds] = $argv;
$sessions = [];
foreach (array_chunk(array_slice($argv, 5), 2) as [$port, $user]) {
    $sessions[] = new mysqli('127.0.0.1', $user, $password, $database, (int) $port);
}

$timeStatement = static function (mysqli $db) use ($tag): int {
    $sql = $tag . 'SELECT c FROM sbtest1 WHERE id = ' . mt_rand(1, 1000);
    usleep(1000);
    $began = hrtime(true);
    $result = $db->query($sql);
    $took = hrtime(true) - $began;
    return $result->num_rows === 1 ? $took : throw new RuntimeException('the query did not return one row');
};

$order = array_keys($sessions);
for ($round = 0; $round < (int) $rounds; $round++) {
    shuffle($order);
    $medians = [];
    foreach ($order as $target) {
        $timeStatement($sessions[$target]); // not counted, since this target has been idle for longer
        $times = array_map($timeStatement, array_fill(0, BURST, $sessions[$target]));
        sort($times);
        $medians[$target] = $times[intdiv(BURST, 2)];
    }
    ksort($medians);
    echo implode(' ', $medians), "\n";
}
