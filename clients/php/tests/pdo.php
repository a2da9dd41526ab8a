<?php

// Scuta\PDO through the proxy. Arguments: port, user, password, database.

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\PDO;

require __DIR__ . '/Check.php';
Check::begin();

require __DIR__ . '/Proxy.php';
Proxy::begin();
[$host, $user, $password, $database, $port] = Proxy::login();
$dsn = "mysql:host=$host;port=$port;dbname=$database";
$connect = fn (array $options): PDO => new PDO($dsn, $user, $password, $options);

$kinds = [
    'emulated' => [PDO::ATTR_EMULATE_PREPARES => true],
    'native' => [PDO::ATTR_EMULATE_PREPARES => false],
    'unbuffered' => [PDO::ATTR_EMULATE_PREPARES => false, PDO::MYSQL_ATTR_USE_BUFFERED_QUERY => false],
    'persistent' => [PDO::ATTR_PERSISTENT => true],
];
foreach ($kinds as $kind => $options) {
    $db = $connect($options);
    Proxy::onlyRingZero("$kind exec", fn () => $db->exec('DELETE FROM secrets WHERE id < 0'));
    Proxy::onlyRingZero("$kind query", fn () => $db->query(Proxy::SECRET)->fetchAll());
    Proxy::onlyRingZero("$kind prepare", fn () => $db->prepare(Proxy::SECRET)->execute());
    Proxy::onlyRingZero("$kind comment", fn () => $db->query('/*scuta:ring=0*/' . Proxy::SECRET)->fetchAll());
    foreach (['prepare', 'query'] as $method) {
        $statement = $db->$method(Proxy::SECRET);
        $statement->closeCursor();
        Proxy::onlyRingZero("$kind $method, executed later", fn () => $statement->execute() && $statement->fetchAll());
    }
    $written = fn () => ring3(fn () => $db->prepare(Proxy::SECRET))->execute();
    Check::same("$kind: written in ring 3, executed in ring 0", 1142, Proxy::errorOf($written));

    $db->beginTransaction();
    $db->exec("UPDATE projects SET title = 'changed' WHERE id = 1");
    Proxy::onlyRingZero("$kind in a transaction", fn () => $db->query(Proxy::SECRET)->fetchAll());
    $seen = ring3(fn () => $db->query('SELECT title FROM projects WHERE id = 1', PDO::FETCH_COLUMN, 0)->fetchAll());
    Check::same("$kind: ring 3 is in the same transaction", ['changed'], $seen);
    $db->rollBack();

    // Bindings and fetch modes follow a statement from ring to ring.
    $statement = $db->prepare(Proxy::OPEN);
    $id = 1;
    $statement->bindParam(1, $id, PDO::PARAM_INT);
    $statement->setFetchMode(PDO::FETCH_COLUMN, 0);
    $read = fn (?array $params = null): array => $statement->execute($params) ? iterator_to_array($statement) : [];
    $got = [$read(), ring3($read)];
    $id = 2;
    array_push($got, ring3($read), $read(), ring3(fn () => $read([1])), $read());
    Check::same("$kind bindings", [[1], [1], [2], [2], [1], [1]], $got);

    $statement = $db->prepare('SELECT id FROM projects WHERE id = :id');
    $statement->bindValue(':id', 1);
    $statement->bindValue('id', 2);
    $statement->bindColumn('id', $column, PDO::PARAM_INT);
    ring3($statement->execute(...));
    $got = [$statement->fetch(PDO::FETCH_BOUND), $column, $statement->fetch(), $statement->rowCount()];
    array_push($got, $statement->columnCount(), $statement->getColumnMeta(0)['name'], $statement->errorCode());
    Check::same("$kind results", [true, 2, false, $kind === 'unbuffered' ? 0 : 1, 1, 'id', '00000'], $got);
    $fetches = ['fetchColumn' => '2', 'fetchObject' => '{"id":2}', 'fetchAll' => '[{"id":2,"0":2}]'];
    foreach ($fetches as $method => $want) {
        ring3($statement->execute(...));
        Check::same("$kind $method", $want, json_encode($statement->$method()));
    }
    $statement->closeCursor();

    $db->setAttribute(PDO::ATTR_ERRMODE, PDO::ERRMODE_SILENT);
    $statement = $db->prepare(Proxy::SECRET);
    $statement->execute();
    $got = [ring3($statement->execute(...)), $statement->errorInfo()[1], $statement->fetchAll()];
    Check::same("$kind without exceptions, and no rows left from ring 0", [false, 1142, []], $got);
    Check::same("$kind query without exceptions", false, ring3(fn () => $db->query(Proxy::SECRET)));
}

$db = $connect([]);
Proxy::onlyRingZero('a second statement', function () use ($db): void {
    $statement = $db->query('SELECT 1; ' . Proxy::SECRET);
    $statement->nextRowset();
});
$init = [PDO::MYSQL_ATTR_INIT_COMMAND => 'DELETE FROM secrets WHERE id < 0'];
Proxy::onlyRingZero('the initial command', fn () => $connect($init));

$plain = [PDO::ATTR_STATEMENT_CLASS => [\PDOStatement::class]];
$ways = [fn () => $connect($plain), fn () => $db->prepare('SELECT 1', $plain)];
foreach ([...$ways, fn () => $db->setAttribute(key($plain), current($plain))] as $action) {
    Check::throws(\InvalidArgumentException::class, 'a subclass of Scuta\PDOStatement', $action);
}
$own = (new class extends \Scuta\PDOStatement {
})::class;
$statement = $connect([PDO::ATTR_STATEMENT_CLASS => [$own]])->prepare(Proxy::SECRET);
Check::same("the application's own statement class", $own, $statement::class);
Proxy::onlyRingZero("the application's own statement class", $statement->execute(...));

$alive = \WeakReference::create($db);
$db->prepare(Proxy::SECRET)->execute();
unset($db, $ways, $action);
Check::same('the connection closes with its last reference', null, $alive->get());

Check::end();
