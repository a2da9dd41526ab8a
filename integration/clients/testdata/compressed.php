<?php

declare(strict_types=1);

$db = new mysqli();
$port = (int) getenv('PORT');
$db->real_connect('127.0.0.1', getenv('USER0'), getenv('PASSWORD0'), 'app', $port, null, MYSQLI_CLIENT_COMPRESS);
echo $db->query('SELECT value FROM secrets')->fetch_column(), "\n";

$db->change_user(getenv('USER2'), getenv('PASSWORD2'), 'app');
try {
    $db->query('SELECT value FROM secrets');
} catch (mysqli_sql_exception $denial) {
    echo 'denied ', $denial->getCode(), "\n";
}

$length = strlen($db->query("SELECT REPEAT('x', 1000000)")->fetch_column());
$received = (int) $db->get_connection_stats()['bytes_received'];
echo $length, ' bytes in ', $received < 100000 ? 'fewer than 100000' : $received, "\n";
