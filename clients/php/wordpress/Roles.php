<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * Recognises core's statements on the rows of metadata that hold a user's roles or a network's administrators.
 *
 * @internal
 */
final class Roles
{
    /** A key that is not all printable ASCII. A collation may ignore its accents, widths and control characters. */
    private const ODD_KEY = <<<'REGEX'
        /meta_key`? = (?='(?![ -&(-\[\]-~]*+')((?:[^'\\]++|\\.)*+)')/s
        REGEX;

    /** What real_escape_string() writes, and what it stands for. */
    private const ESCAPES = [
        '\0' => "\0", '\n' => "\n", '\r' => "\r", '\Z' => "\x1a", '\"' => '"', "\\'" => "'", '\\\\' => '\\',
    ];

    public static function areIn(string $sql): bool
    {
        global $wpdb;
        if (preg_match('/^[^\']*(usermeta|sitemeta)\b/', $sql, $match) !== 1) {
            return false;
        }
        $table = $wpdb->{$match[1]};
        if (self::isNamedIn($sql)) {
            return true;
        }
        if (preg_match('/ WHERE (`u?meta_id` = \d+)$/D', $sql, $match) === 1) {
            return self::areAmong($table, $match[1]);
        }
        preg_match_all(self::ODD_KEY, $sql, $matches);
        foreach ($matches[1] as $escaped) {
            $key = $wpdb->dbh->real_escape_string(strtr($escaped, self::ESCAPES));
            if (self::areAmong($table, "meta_key = '$key'")) {
                return true;
            }
        }
        return false;
    }

    private static function isNamedIn(string $sql): bool
    {
        global $wpdb;
        $prefix = preg_quote($wpdb->base_prefix, '/');
        return preg_match("/'($prefix(\\d+_)?(capabilities|user_level)|site_admins) *'/i", $sql) === 1;
    }

    /** Asks the server which keys $condition finds. No answer counts as yes. */
    private static function areAmong(string $table, string $condition): bool
    {
        $keys = Statement::ask("SELECT DISTINCT CAST(meta_key AS BINARY) FROM `$table` WHERE $condition");
        return $keys === null || self::isNamedIn("'" . implode("', '", $keys) . "'");
    }
}
