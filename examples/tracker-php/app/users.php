<?php

declare(strict_types=1);

function log_in(string $name, string $password): string
{
    $found = rows('SELECT name, salt, password_hash FROM users WHERE name = ?', $name);
    [$user, $salt, $hash] = $found[0] ?? ['', '', ''];
    if (!hash_equals($hash, hash_pbkdf2('sha256', $password, $salt, 600000))) {
        throw new DomainException('wrong name or password', 401);
    }
    session_regenerate_id(true);
    $_SESSION['user'] = $user;
    return 'done';
}
