<?php

declare(strict_types=1);

$connect = function (int $ring, ?string $password = null): mysqli {
    $db = new mysqli();
    $password ??= getenv("PASSWORD$ring");
    $flags = getenv('COMPRESS') ? MYSQLI_CLIENT_COMPRESS : 0;
    $db->real_connect('127.0.0.1', getenv("USER$ring"), $password, 'app', (int) getenv('PORT'), null, $flags);
    return $db;
};
$failure = function (callable $action): int {
    try {
        $action();
        return 0;
    } catch (mysqli_sql_exception $e) {
        return $e->getCode();
    }
};

$writer = $connect(1);
$writer->set_charset('utf8mb4');
[$body, $data, $sentApart] = ["it's é 🙂", str_repeat("\x00\xff'", 100000), null];
$insert = $writer->prepare('INSERT INTO notes (body, data) VALUES (?, ?)');
$insert->bind_param('sb', $body, $sentApart);
foreach (str_split($data, 65536) as $chunk) {
    $insert->send_long_data(1, $chunk);
}
$insert->execute();
echo "inserted $insert->insert_id\n";

$select = $writer->prepare('SELECT body, data FROM notes WHERE id = ?');
$select->attr_set(MYSQLI_STMT_ATTR_CURSOR_TYPE, MYSQLI_CURSOR_TYPE_READ_ONLY);
$select->execute([$insert->insert_id]);
$row = $select->get_result()->fetch_row();
echo "read $row[0] with ", strlen($row[1]), ' bytes ', $row[1] === $data ? 'intact' : 'changed', "\n";

$writer->begin_transaction();
$writer->query('DELETE FROM notes');
$writer->rollback();

$reader = $connect(2);
$reader->multi_query('SELECT COUNT(*) FROM notes; CALL two_sets(1)');
$values = [];
do {
    $result = $reader->store_result();
    $values[] = $result ? $result->fetch_column() : null;
} while ($reader->next_result());
echo "after rollback $values[0]\ncall $values[1] $values[2]\n";

echo 'denied ', $failure(fn() => $reader->query('SELECT value FROM secrets')), "\n";
echo 'denied with parameters ', $failure(fn() => $reader->execute_query('DELETE FROM notes WHERE id = ?', [1])), "\n";
echo 'goes on ', $reader->query('SELECT body FROM notes WHERE id = 1')->fetch_column(), "\n";
echo 'wrong password ', $failure(fn() => $connect(2, 'wrong')), "\n";
