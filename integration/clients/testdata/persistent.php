<?php

declare(strict_types=1);

// Says what a connection may read and whether an earlier use left a variable, and leaves one.
$probe = function (mysqli|PDO $db): string {
    $value = fn(string $sql): mixed => $db instanceof PDO
        ? $db->query($sql)->fetchColumn()
        : $db->query($sql)->fetch_column();
    try {
        $secret = $value('SELECT value FROM secrets');
    } catch (mysqli_sql_exception | PDOException $e) {
        $secret = $e->errorInfo[1] ?? $e->getCode();
    }
    $variable = $value('SELECT @left') === null ? 'unset' : 'set';
    $db->query('SET @left = 1');
    return "$secret, variable $variable\n";
};
$port = (int) getenv('PORT');

foreach ([0, 2, 0, 2] as $ring) {
    $db = new mysqli('p:127.0.0.1', getenv("USER$ring"), getenv("PASSWORD$ring"), 'app', $port);
    echo "mysqli ring $ring: ", $probe($db);
    $db->close();
}
echo 'mysqli kept ', mysqli_get_client_stats()['connect_success'], " connections\n";

$db = new mysqli('127.0.0.1', getenv('USER0'), getenv('PASSWORD0'), 'app', $port);
$probe($db);
$db->change_user(getenv('USER2'), getenv('PASSWORD2'), 'app');
echo 'changed to ring 2: ', $probe($db);

foreach ([0, 2, 0, 2] as $ring) {
    $dsn = "mysql:host=127.0.0.1;port=$port;dbname=app";
    $db = new PDO($dsn, getenv("USER$ring"), getenv("PASSWORD$ring"), [PDO::ATTR_PERSISTENT => true]);
    echo "PDO ring $ring: ", $probe($db);
    unset($db);
}
