<?php

// Loads the package where Composer is not in use.

declare(strict_types=1);

spl_autoload_register(static function (string $class): void {
    if (str_starts_with($class, 'Scuta\\')) {
        $file = __DIR__ . '/src/' . strtr(substr($class, strlen('Scuta\\')), '\\', '/') . '.php';
        if (is_file($file)) {
            require $file;
        }
    }
});
