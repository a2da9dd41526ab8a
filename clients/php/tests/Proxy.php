<?php

declare(strict_types=1);

namespace Scuta\Tests;

use Scuta\Labels;
use Scuta\Rings;

/** What the database tests share. They run through a proxy that serves integration/testdata/rings.conf. */
final class Proxy
{
    public const SECRET = 'SELECT COUNT(*) FROM secrets';

    /** Ring 3 may read this, for any ID. */
    public const OPEN = 'SELECT id, title FROM projects WHERE id = ?';

    /** Puts the tests in ring 0, and defines ring3(), which calls its argument from ring 3. */
    public static function begin(): void
    {
        $root = Check::tree(['plugin.php' => 'function ring3($f) { return $f(); }']);
        require "$root/plugin.php";
        Rings::start(Labels::parse("last ring: 3\n3:file:plugin.php\ninherit:directory:`" . __DIR__ . '`', $root), 0);
    }

    /** @return array{string, string, string, string, int} host, user, password, database and port */
    public static function login(): array
    {
        [, $port, $user, $password, $database] = $_SERVER['argv'];
        return ['127.0.0.1', $user, $password, $database, (int) $port];
    }

    /** $action must work in ring 0, be denied in ring 3, and then work in ring 0 again. */
    public static function onlyRingZero(string $name, callable $action): void
    {
        $got = [self::errorOf($action), self::errorOf(fn () => ring3($action)), self::errorOf($action)];
        Check::same($name, [0, 1142, 0], $got);
    }

    public static function errorOf(callable $action): int
    {
        try {
            $action();
            return 0;
        } catch (\PDOException $e) {
            return $e->errorInfo[1];
        } catch (\mysqli_sql_exception $e) {
            return $e->getCode();
        }
    }
}
