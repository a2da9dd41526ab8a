<?php

// Chooses each request's ring in rings.conf. Require it at the end of LocalSettings.php.

declare(strict_types=1);

$wgDBuser = 'wiki.' . match (true) {
    PHP_SAPI === 'cli' => 0,
    !in_array($_SERVER['REQUEST_METHOD'], ['GET', 'HEAD'], true),
    isset($_SERVER['HTTP_AUTHORIZATION']),
    (bool) preg_grep('/(session|UserID|Token)$/', array_keys($_COOKIE)) => 1,
    default => 2,
};

// A reader's request could not carry out a job. Run maintenance/runJobs.php instead, as a service or from cron.
$wgJobRunRate = 0;
