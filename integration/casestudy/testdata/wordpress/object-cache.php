<?php

// The least that keeps WordPress's object cache in Redis, at the socket REDIS_SOCKET.

declare(strict_types=1);

function wp_cache_init(): void
{
    $GLOBALS['redis'] = new Redis();
    $GLOBALS['redis']->connect(REDIS_SOCKET);
}

function redis_key(int|string $key, string $group): string
{
    $site = isset($GLOBALS['redis_global_groups'][$group]) ? 0 : $GLOBALS['redis_site'] ?? 1;
    return "$site:$group:$key";
}

function wp_cache_get(mixed $key, string $group = '', bool $force = false, ?bool &$found = null): mixed
{
    $stored = $GLOBALS['redis']->get(redis_key((string) $key, $group));
    $found = $stored !== false;
    return $found ? unserialize($stored) : false;
}

function wp_cache_set(mixed $key, mixed $value, string $group = ''): bool
{
    return $GLOBALS['redis']->set(redis_key((string) $key, $group), serialize($value));
}

function wp_cache_add(mixed $key, mixed $value, string $group = ''): bool
{
    return $GLOBALS['redis']->setNx(redis_key((string) $key, $group), serialize($value));
}

function wp_cache_replace(mixed $key, mixed $value, string $group = ''): bool
{
    return wp_cache_get($key, $group) !== false && wp_cache_set($key, $value, $group);
}

function wp_cache_delete(mixed $key, string $group = ''): bool
{
    return $GLOBALS['redis']->del(redis_key((string) $key, $group)) > 0;
}

function wp_cache_flush(): bool
{
    return $GLOBALS['redis']->flushDB();
}

function wp_cache_switch_to_blog(mixed $site): void
{
    $GLOBALS['redis_site'] = $site;
}

function wp_cache_add_global_groups(mixed $groups): void
{
    $GLOBALS['redis_global_groups'] = array_flip((array) $groups) + ($GLOBALS['redis_global_groups'] ?? []);
}

function wp_cache_add_non_persistent_groups(): void
{
}

function wp_cache_close(): bool
{
    return true;
}
