<?php

declare(strict_types=1);

function database(): mysqli
{
    static $link = null;
    if ($link === null) {
        $link = mysqli_init();
        $name = getenv('TRACKER_SCHEMA') ?: 'tracker';
        // With this flag, an UPDATE that changes nothing is not taken for a miss.
        $flags = MYSQLI_CLIENT_FOUND_ROWS;
        mysqli_real_connect($link, getenv('TRACKER_DATABASE'), 'dbuser', 'not-the-password', $name, flags: $flags);
    }
    return $link;
}

/** @return list<list<mixed>> */
function rows(string $sql, string ...$values): array
{
    return mysqli_fetch_all(mysqli_execute_query(database(), $sql, $values));
}

function change(string $sql, string ...$values): string
{
    $statement = mysqli_prepare(database(), $sql);
    mysqli_stmt_execute($statement, $values);
    return mysqli_stmt_affected_rows($statement) > 0 ? 'done' : throw new DomainException('no such project', 404);
}
