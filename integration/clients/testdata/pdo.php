<?php

declare(strict_types=1);

$connect = fn(int $ring, ?string $password = null): PDO => new PDO(
    'mysql:host=127.0.0.1;port=' . getenv('PORT') . ';dbname=app;charset=utf8mb4',
    getenv("USER$ring"),
    $password ?? getenv("PASSWORD$ring"),
    [
        PDO::ATTR_EMULATE_PREPARES => in_array('emulate', $argv, true),
        PDO::MYSQL_ATTR_COMPRESS => (bool) getenv('COMPRESS'),
    ],
);
$failure = function (callable $action): int {
    try {
        $action();
        return 0;
    } catch (PDOException $e) {
        return $e->errorInfo[1];
    }
};

$writer = $connect(1);
$data = str_repeat("\x00\xff'", 100000);
$insert = $writer->prepare('INSERT INTO notes (body, data) VALUES (:body, :data)');
$insert->bindValue('body', "it's é 🙂");
$insert->bindValue('data', $data, PDO::PARAM_LOB);
$insert->execute();
$id = $writer->lastInsertId();
echo "inserted $id\n";

$select = $writer->prepare('SELECT body, data FROM notes WHERE id = ?');
$select->execute([$id]);
[$row] = $select->fetchAll();
echo "read $row[0] with ", strlen($row[1]), ' bytes ', $row[1] === $data ? 'intact' : 'changed', "\n";

$writer->beginTransaction();
$writer->exec('DELETE FROM notes');
$writer->rollBack();

$reader = $connect(2);
echo 'after rollback ', $reader->query('SELECT COUNT(*) FROM notes')->fetchColumn(), "\n";
$call = $reader->prepare('CALL two_sets(?)');
$call->execute([1]);
echo 'call ', $call->fetchColumn();
$call->nextRowset();
echo ' ', $call->fetchColumn(), "\n";
$call->closeCursor();

echo 'denied ', $failure(fn() => $reader->query('SELECT value FROM secrets')), "\n";
$delete = fn(): bool => $reader->prepare('DELETE FROM notes WHERE id = ?')->execute([1]);
echo 'denied with parameters ', $failure($delete), "\n";
echo 'goes on ', $reader->query('SELECT body FROM notes WHERE id = 1')->fetchColumn(), "\n";
echo 'wrong password ', $failure(fn() => $connect(2, 'wrong')), "\n";
