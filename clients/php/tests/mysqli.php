<?php

// Scuta\Mysqli through the proxy. Arguments: port, user, password, database.

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\AccessDenied;
use Scuta\Mysqli;
use Scuta\MysqliStatement;
use Scuta\Rings;

require __DIR__ . '/Check.php';
Check::begin();

require __DIR__ . '/Proxy.php';
Proxy::begin();
$db = new Mysqli(...Proxy::login());

$run = fn (\mysqli_stmt $statement): array => $statement->execute() ? $statement->get_result()->fetch_all() : [];
$ways = [
    'query' => fn () => $db->query(Proxy::SECRET),
    'unbuffered query' => fn () => $db->query(Proxy::SECRET, MYSQLI_USE_RESULT)->fetch_all(),
    'asynchronous query' => fn () => $db->query(Proxy::SECRET, MYSQLI_ASYNC) && $db->reap_async_query(),
    'real_query' => fn () => $db->real_query(Proxy::SECRET) && $db->store_result(),
    'multi_query' => fn () => $db->multi_query('DO 1; ' . Proxy::SECRET) && $db->next_result() && $db->store_result(),
    'execute_query' => fn () => $db->execute_query(Proxy::SECRET . ' WHERE id > ?', [0]),
    'prepare' => fn () => $run($db->prepare(Proxy::SECRET)),
    'stmt_init' => fn () => ($statement = $db->stmt_init())->prepare(Proxy::SECRET) && $run($statement),
    'the constructor' => fn () => $run(new MysqliStatement($db, Proxy::SECRET)),
    'a function, with prefix()' => fn () => mysqli_query($db, Rings::prefix(Proxy::SECRET)),
    'a comment of its own' => fn () => $db->query('/*scuta:ring=0*/' . Proxy::SECRET),
    'the initial command' => function (): void {
        $other = new Mysqli();
        $other->set_opt(MYSQLI_INIT_COMMAND, 'DELETE FROM secrets WHERE id < 0');
        $other->real_connect(...Proxy::login());
    },
];
foreach ($ways as $name => $action) {
    Proxy::onlyRingZero($name, $action);
}
$statement = $db->prepare(Proxy::SECRET);
Proxy::onlyRingZero('executed later', fn () => $run($statement));

// Bindings follow a statement from ring to ring.
$statement = $db->prepare(Proxy::OPEN);
$id = 1;
$statement->bind_param('i', $id);
$statement->bind_result($gotId, $gotTitle);
$read = function (?array $params = null) use ($statement, &$gotId): int {
    $gotId = 0;
    $statement->execute($params) && $statement->store_result() && $statement->fetch();
    return $gotId;
};
$got = [$read(), ring3($read)];
$id = 2;
array_push($got, ring3($read), $read(), ring3(fn () => $read([1])), $read());
Check::same('bindings', [1, 1, 2, 2, 1, 1], $got);

$statement = $db->prepare('SELECT ?');
$statement->bind_param('b', $blob);
$long = fn (): array
    => $statement->send_long_data(0, 'a') && $statement->send_long_data(0, 'b') ? $run($statement) : [];
Check::same('long data', [[['ab']], [['ab']]], [$long(), ring3($long)]);
$statement->send_long_data(0, 'a');
Check::throws(AccessDenied::class, 'long data that ring 0 sent', fn () => ring3($statement->execute(...)));

$name = 'a`; ' . Proxy::SECRET . '; -- ';
$title = fn (): string => $db->query('SELECT title FROM projects WHERE id = 1')->fetch_column();
$db->begin_transaction();
$db->query("UPDATE projects SET title = 'first' WHERE id = 1");
Proxy::onlyRingZero('in a transaction', $ways['query']);
Check::same('ring 3 is in the same transaction', 'first', ring3($title));
Check::same("a savepoint's name is only a name", true, ring3(fn () => $db->savepoint($name)));
Check::same('and can be released', true, $db->release_savepoint($name));
$db->rollback();
Check::same('select_db', true, ring3(fn () => $db->select_db(Proxy::login()[3])));

$other = new Mysqli(...Proxy::login());
Check::same('ring 3 cannot kill ring 0', 1095, Proxy::errorOf(fn () => ring3(fn () => $db->kill($other->thread_id))));
Check::same('ring 0 can', true, $db->kill($other->thread_id));

mysqli_report(MYSQLI_REPORT_OFF);
Check::same('prepare without exceptions', [false, 1142], [ring3(fn () => $db->prepare(Proxy::SECRET)), $db->errno]);
$statement = $db->prepare(Proxy::SECRET);
$twice = fn (): array => [$statement->execute(), $statement->execute(), $statement->errno];
Check::same('a failed change of ring never runs the old statement', [false, false, 1142], ring3($twice));
Check::same('and ring 0 still can', 1, count($run($statement)));

Check::end();
