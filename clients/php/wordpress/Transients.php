<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * The habits of deleting and listing transients by a pattern, for which core has no function.
 *
 * Another plugin's transient may count failed logins, and its name may hold a token. So a pattern starts with a prefix
 * that is the plugin's alone. Only what has expired, and so is gone for get_transient(), is anyone's to delete.
 *
 * @internal
 */
final class Transients
{
    private const PATTERNS = '(option_name like \?(?: or option_name like \?)*|\( (?1) \))';
    private const DELETE = '/^delete from @options where ' . self::PATTERNS . '$/D';
    private const LIST = '/^select option_name from @options where ' . self::PATTERNS . '$/D';
    private const LIST_EXPIRED = 'select option_name from @options where option_name like ? and option_value < ?';

    /** As delete_expired_transients() does it. */
    private const DELETE_EXPIRED = 'delete a , b from @options a , @options b where a . option_name like ?'
        . ' and a . option_name not like ? and b . option_name = concat ( ? , substring ( a . option_name , ? ) )'
        . ' and b . option_value < ?';

    private const PATTERN = '/^(?<kind>(?:\\\\?_site)?\\\\?_transient\\\\?_)(?<timeout>timeout\\\\?_)?+'
        . Shape::PREFIXED_PATTERN . '$/D';

    public static function rebuild(Shape $shape, Names $names): ?string
    {
        return match (true) {
            preg_match(self::DELETE, $shape->text) === 1 => self::delete($shape->values, $names),
            preg_match(self::LIST, $shape->text) === 1 => self::list($shape->values, $names),
            $shape->text === self::LIST_EXPIRED => self::listExpired($names, ...$shape->values),
            $shape->text === self::DELETE_EXPIRED => self::deleteExpired($shape->values),
            default => null,
        };
    }

    /** @param list<string> $patterns */
    private static function delete(array $patterns, Names $names): ?string
    {
        global $wpdb;
        $conditions = [];
        foreach (array_map(self::parse(...), $patterns) as $parts) {
            if ($parts === null || !$names->isOwn($parts['prefix'])) {
                return null;
            }
            $conditions[] = self::condition($parts);
            $conditions[] = self::condition(['timeout' => ''] + $parts); // without its timeout, it would never expire
        }
        return "DELETE FROM `$wpdb->options` WHERE " . implode(' OR ', array_unique($conditions));
    }

    /** @param list<string> $patterns */
    private static function list(array $patterns, Names $names): ?string
    {
        global $wpdb;
        $conditions = [];
        foreach (array_map(self::parse(...), $patterns) as $parts) {
            if ($parts === null || !$names->isOwn($parts['prefix'])) {
                return null;
            }
            $conditions[] = self::condition($parts);
        }
        return "SELECT option_name FROM `$wpdb->options` WHERE (" . implode(' OR ', $conditions) . ')';
    }

    private static function listExpired(Names $names, string $pattern, string $time): ?string
    {
        $isOnTimeouts = (self::parse($pattern)['timeout'] ?? '') !== '';
        $list = $isOnTimeouts && Shape::isPastTime($time) ? self::list([$pattern], $names) : null;
        return $list === null ? null : "$list AND option_value < $time";
    }

    /** @param list<string> $values */
    private static function deleteExpired(array $values): ?string
    {
        global $wpdb;
        $time = array_pop($values);
        $kind = str_starts_with($values[2], '_site') ? '_site_transient_' : '_transient_';
        $start = strlen($kind) + 1;
        $expected = ["$kind%", "{$kind}timeout_%", "{$kind}timeout_", "$start"];
        if (str_replace('\\_', '_', $values) !== $expected || !Shape::isPastTime($time)) {
            return null;
        }
        return "DELETE a, b FROM `$wpdb->options` a, `$wpdb->options` b WHERE a.option_name " . Shape::like($kind, '%')
            . ' AND a.option_name NOT ' . Shape::like("{$kind}timeout_", '%')
            . " AND b.option_name = CONCAT('{$kind}timeout_', SUBSTRING(a.option_name, $start))"
            . " AND b.option_value < $time";
    }

    /** @return array{kind: string, timeout: string, prefix: string, rest: string}|null only the rest is a pattern */
    private static function parse(string $pattern): ?array
    {
        if (preg_match(self::PATTERN, $pattern, $match, PREG_UNMATCHED_AS_NULL) !== 1) {
            return null;
        }
        return [
            'kind' => stripslashes($match['kind']),
            'timeout' => stripslashes($match['timeout'] ?? ''),
            'prefix' => stripslashes($match['prefix']),
            'rest' => $match['rest'],
        ];
    }

    /** @param array{kind: string, timeout: string, prefix: string, rest: string} $parts */
    private static function condition(array $parts): string
    {
        return 'option_name ' . Shape::like($parts['kind'] . $parts['timeout'] . $parts['prefix'], $parts['rest']);
    }
}
