<?php

declare(strict_types=1);

namespace Scuta\Tests;

/** All the test framework that these scripts need. `go test ./integration/libraries` runs them. */
final class Check
{
    private static int $passed = 0;
    private static int $failed = 0;

    /** Loads the package, and makes every warning and deprecation a failure. */
    public static function begin(): void
    {
        error_reporting(E_ALL);
        set_error_handler(static fn (int $level, string $message, string $file, int $line): never
            => throw new \ErrorException($message, 0, $level, $file, $line));
        require __DIR__ . '/../autoload.php';
    }

    public static function same(string $name, mixed $want, mixed $got): void
    {
        if ($got === $want) {
            self::$passed++;
            return;
        }
        self::$failed++;
        printf("FAIL %s\n  want %s\n  got  %s\n", $name, var_export($want, true), var_export($got, true));
    }

    /** @param class-string<\Throwable> $class */
    public static function throws(string $class, string $message, callable $action): void
    {
        try {
            $action();
            $got = 'no exception';
        } catch (\Throwable $e) {
            $got = $e instanceof $class && str_contains($e->getMessage(), $message) ? $class : (string) $e;
        }
        self::same($message, $class, $got);
    }

    public static function end(): never
    {
        printf("%d passed, %d failed\n", self::$passed, self::$failed);
        exit(self::$failed === 0 && self::$passed > 0 ? 0 : 1);
    }

    /**
     * Writes PHP files into a directory that goes when the script ends, and returns its real path.
     *
     * @param array<string, string> $files the code after "<?php", by relative path
     */
    public static function tree(array $files): string
    {
        $root = realpath(sys_get_temp_dir()) . '/scuta-' . bin2hex(random_bytes(8));
        foreach ($files as $name => $code) {
            is_dir(dirname("$root/$name")) || mkdir(dirname("$root/$name"), 0700, true);
            file_put_contents("$root/$name", "<?php $code");
        }
        register_shutdown_function(self::remove(...), $root);
        return $root;
    }

    /** @return array<string, mixed> */
    public static function vectors(string $name): array
    {
        $file = __DIR__ . "/../../../ringauth/testdata/vectors/$name";
        return json_decode(file_get_contents($file), true, flags: JSON_THROW_ON_ERROR);
    }

    private static function remove(string $path): void
    {
        if (is_link($path) || !is_dir($path)) {
            unlink($path);
            return;
        }
        foreach (array_diff(scandir($path), ['.', '..']) as $name) {
            self::remove("$path/$name");
        }
        rmdir($path);
    }
}
