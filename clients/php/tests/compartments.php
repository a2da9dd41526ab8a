<?php

// The wrappers through a proxy that opens Proxy::SECRET to 3/shop. Arguments: port, user, password, database.

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\Labels;
use Scuta\Mysqli;
use Scuta\PDO;
use Scuta\Rings;

require __DIR__ . '/Check.php';
Check::begin();

require __DIR__ . '/Proxy.php';
$root = Check::tree([
    'plugins/shop/a.php' => 'return fn ($f) => $f();',
    'plugins/my forms/a.php' => 'return fn ($f) => $f();',
]);
Rings::start(Labels::parse("last ring: 3\n3/*:directory:plugins\ninherit:directory:`" . __DIR__ . '`', $root), 0);
$callers = [
    'core' => fn (callable $action): mixed => $action(),
    'shop' => require "$root/plugins/shop/a.php",
    'forms' => require "$root/plugins/my forms/a.php",
];

[$host, $user, $password, $database, $port] = Proxy::login();
$dsn = "mysql:host=$host;port=$port;dbname=$database";
$connections = [
    'emulated' => new PDO($dsn, $user, $password, [PDO::ATTR_EMULATE_PREPARES => true]),
    'native' => new PDO($dsn, $user, $password, [PDO::ATTR_EMULATE_PREPARES => false]),
    'mysqli' => new Mysqli(...Proxy::login()),
];
foreach ($connections as $kind => $db) {
    $query = fn () => $db->query(Proxy::SECRET);
    $chain = fn (string $outer, string $inner): int
        => Proxy::errorOf(fn () => $callers[$outer](fn () => $callers[$inner]($query)));
    Check::same("$kind: the innermost caller counts", [0, 1142], [$chain('forms', 'shop'), $chain('shop', 'forms')]);

    // One statement serves each executor in turn, as in a statement cache.
    foreach (['core', 'shop'] as $preparer) {
        $statement = $callers[$preparer](fn () => $db->prepare(Proxy::SECRET));
        $run = fn () => $statement->execute()
            && ($db instanceof PDO ? $statement->fetchAll() : $statement->get_result());
        foreach (['shop', 'forms', 'core', 'forms', 'shop'] as $executor) {
            $got = Proxy::errorOf(fn () => $callers[$executor]($run));
            Check::same("$kind: $preparer prepares, $executor executes", $executor === 'forms' ? 1142 : 0, $got);
        }
    }
    $lent = fn () => $callers['shop']($callers['forms'](fn () => $db->prepare(Proxy::SECRET))->execute(...));
    Check::same("$kind: forms prepares, shop executes", 1142, Proxy::errorOf($lent));
}

Check::end();
