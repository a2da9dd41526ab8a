<?php

// The tracker's one entry script. ?do= names the action.

declare(strict_types=1);

require __DIR__ . '/../lib/database.php';
require __DIR__ . '/../lib/actions.php';
require __DIR__ . '/../app/users.php';
require __DIR__ . '/../app/deadlines.php';
require __DIR__ . '/../extension/search.php';

session_start();
header('Content-Type: text/plain; charset=utf-8');
header('X-Content-Type-Options: nosniff');

try {
    echo act(field($_GET, 'do')), "\n";
} catch (DomainException $refusal) {
    http_response_code($refusal->getCode());
    echo $refusal->getMessage(), "\n";
} catch (mysqli_sql_exception $failure) {
    http_response_code(500);
    echo 'database error ', $failure->getCode(), "\n"; // its text may quote SQL
} catch (RuntimeException $failure) {
    http_response_code(500);
    echo 'failed with ', $failure::class, "\n";
}
