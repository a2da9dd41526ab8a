<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * Recognises what plugins commonly do to core's tables by SQL of their own, where a rule would have to open the whole
 * table. The plugin's text is never sent: a new statement is written from its values, so one that an injection wrote
 * can do no more. Any other statement runs as the plugin.
 *
 * @internal
 */
final class Habits
{
    private const COUNTER = '/^update @postmeta set meta_value = meta_value (\+|-|\+ -) \?'
        . ' where post_id = \? and meta_key = \?$/D';
    private const QUEUE = 'select count ( * ) from @options where option_name like ?';
    private const ROLES = 'select meta_value from @usermeta where meta_key = ?';

    /** @return string|null the statement to run in ring 0 in place of $sql */
    public static function rebuild(string $sql, Names $names): ?string
    {
        global $wpdb;
        $tables = [$wpdb->options => 'options', $wpdb->postmeta => 'postmeta', $wpdb->usermeta => 'usermeta'];
        $shape = Shape::of($sql, $tables);
        return match (true) {
            $shape === null => null,
            $shape->text === self::ROLES => self::countRoles(...$shape->values),
            $shape->text === self::QUEUE => self::countOptions($names, ...$shape->values),
            preg_match(self::COUNTER, $shape->text, $match) === 1 => self::add($names, $match[1], ...$shape->values),
            default => Transients::rebuild($shape, $names) ?? Locks::rebuild($shape, $names),
        };
    }

    /** Adds to a counter in a post's metadata, which update_post_meta() cannot do atomically. */
    private static function add(Names $names, string $sign, string $amount, string $post, string $key): ?string
    {
        global $wpdb;
        $areNumbers = preg_match('/^[0-9]+(\.[0-9]+)?$/D', $amount) === 1 && Shape::isWholeNumber($post);
        if (!$areNumbers || !Shape::isName($key) || !$names->isOwn($key)) {
            return null;
        }
        return "UPDATE `$wpdb->postmeta` SET meta_value = meta_value $sign $amount"
            . " WHERE post_id = $post AND meta_key = '$key'";
    }

    /** Counts the plugin's options by a pattern, to see whether a queue of work that it keeps there is empty. */
    private static function countOptions(Names $names, string $pattern): ?string
    {
        global $wpdb;
        if (preg_match('/^' . Shape::PREFIXED_PATTERN . '$/D', $pattern, $match) !== 1) {
            return null;
        }
        $prefix = stripslashes($match['prefix']);
        return $names->isOwn($prefix)
            ? "SELECT COUNT(*) FROM `$wpdb->options` WHERE option_name " . Shape::like($prefix, $match['rest'])
            : null;
    }

    /**
     * Lists the users' roles, sorted so that it tells how many have each and not who. If a row holds more than roles,
     * such as one user's own capability, the list would tell more than a count, and is not given.
     */
    private static function countRoles(string $key): ?string
    {
        global $wpdb;
        if ($key !== $wpdb->get_blog_prefix() . 'capabilities') {
            return null;
        }
        $rows = "FROM `$wpdb->usermeta` WHERE meta_key = '$key'";
        foreach (Statement::ask("SELECT DISTINCT CAST(meta_value AS BINARY) $rows") ?? [''] as $value) {
            if (!self::holdsOnlyRoles($value)) {
                return null;
            }
        }
        return "SELECT meta_value $rows ORDER BY CAST(meta_value AS BINARY)";
    }

    private static function holdsOnlyRoles(string $value): bool
    {
        $held = is_serialized($value) ? unserialize($value, ['allowed_classes' => false]) : null;
        return is_array($held) && array_intersect_key(array_filter($held, 'is_bool'), wp_roles()->roles) === $held;
    }
}
