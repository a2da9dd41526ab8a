<?php

// Loads the package where Composer is not in use.

declare(strict_types=1);

spl_autoload_register(static function (string $class): void {
    if (str_starts_with($class, 'Scuta\\')) {
        $file = __DIR__ . '/src/' . strtr(substr($class, strlen('Scuta\\')), '\\', '/') . '.php';
        // Unlike is_file(), realpath() has a cache and makes no system call, but it cannot look into an archive.
        if (realpath($file) !== false || is_file($file)) {
            require $file;
        }
    }
});
