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

    /** @return string|null the statement to run in ring 0 in place of $sql */
    public static function rebuild(string $sql, Names $names): ?string
    {
        global $wpdb;
        $shape = Shape::of($sql, [$wpdb->options => 'options', $wpdb->postmeta => 'postmeta']);
        return match (true) {
            $shape === null => null,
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
        $where = "WHERE post_id = $post AND meta_key = '$key'";
        // The server would take any other text for 0, and overwrite it.
        $text = Statement::ask("SELECT 1 FROM `$wpdb->postmeta` $where AND meta_value NOT REGEXP '^-?[0-9.]*$'");
        return $text === [] ? "UPDATE `$wpdb->postmeta` SET meta_value = meta_value $sign $amount $where" : null;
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
}
