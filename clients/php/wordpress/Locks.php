<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * The habit of keeping a lock in a row of the options, which takes SQL because add_option() is not atomic.
 * A lock has a name of the plugin's, holds a time and perhaps its holder's mark, and is not loaded with each page.
 * It must be called a lock, or an injection could set and delete the plugin's settings.
 *
 * @internal
 */
final class Locks
{
    private const TAKE = '/^insert (ignore )?into @options \( option_name , option_value , autoload \)'
        . ' values \( \? , \? , \? \)$/D';
    private const READ = '/^select option_value from @options where option_name = \?$/D';
    private const RENEW = '/^update @options set option_value = \? where option_name = \? and option_value = \?$/D';
    private const SEIZE = '/^update @options set option_value = \? where option_name = \? and option_value < \?$/D';
    private const RELEASE = '/^delete from @options where option_name = \?( and option_value = \?)?$/D';

    /** Of one prefix, so that an injection cannot fill the table. */
    private const MAX_LOCKS = 1000;

    private const VALUE = '/^([A-Za-z0-9.]{1,40}\|)?[0-9]{10}$/D';

    /** @var list<string> for each lock that this request found free and took, the statement that releases it */
    private static array $releases = [];

    public static function rebuild(Shape $shape, Names $names): ?string
    {
        return match (1) {
            preg_match(self::TAKE, $shape->text, $match) => self::take($names, isset($match[1]), ...$shape->values),
            preg_match(self::READ, $shape->text) => self::read($names, ...$shape->values),
            preg_match(self::RENEW, $shape->text) => self::renew($names, ...$shape->values),
            preg_match(self::SEIZE, $shape->text) => self::seize($names, ...$shape->values),
            preg_match(self::RELEASE, $shape->text) => self::release($names, ...$shape->values),
            default => null,
        };
    }

    /** A request that is stopped never reaches its own release, and the next try would find the work under way. */
    public static function releaseTaken(): void
    {
        global $wpdb;
        foreach (self::$releases as $release) {
            (new Statement($release, 0))->sendOn($wpdb->dbh);
        }
    }

    private static function take(Names $names, bool $ignore, string $name, string $value, string $autoload): ?string
    {
        global $wpdb;
        if (!self::areValues($value) || !in_array($autoload, ['no', 'off'], true) || !self::isOwn($names, $name)) {
            return null;
        }
        $held = self::valuesOf($name);
        if ($held === null || ($held === [] && !self::hasRoomFor($name))) {
            return null;
        }
        if ($held === []) {
            self::$releases[] = "DELETE FROM `$wpdb->options` WHERE option_name = '$name' AND option_value = '$value'";
        }
        return ($ignore ? 'INSERT IGNORE' : 'INSERT')
            . " INTO `$wpdb->options` (option_name, option_value, autoload) VALUES ('$name', '$value', '$autoload')";
    }

    private static function read(Names $names, string $name): ?string
    {
        global $wpdb;
        return self::isLockOrAbsent($names, $name)
            ? "SELECT option_value FROM `$wpdb->options` WHERE option_name = '$name'"
            : null;
    }

    private static function renew(Names $names, string $new, string $name, string $old): ?string
    {
        global $wpdb;
        return self::areValues($new, $old) && self::isOwn($names, $name)
            ? "UPDATE `$wpdb->options` SET option_value = '$new' WHERE option_name = '$name' AND option_value = '$old'"
            : null;
    }

    /** Takes over a lock that is older than $time. */
    private static function seize(Names $names, string $new, string $name, string $time): ?string
    {
        global $wpdb;
        return self::areValues($new) && Shape::isPastTime($time) && self::isLockOrAbsent($names, $name)
            ? "UPDATE `$wpdb->options` SET option_value = '$new' WHERE option_name = '$name' AND option_value < $time"
            : null;
    }

    private static function release(Names $names, string $name, string ...$old): ?string
    {
        global $wpdb;
        if (!self::areValues(...$old) || !self::isLockOrAbsent($names, $name)) {
            return null;
        }
        $ifUnchanged = $old === [] ? '' : " AND option_value = '$old[0]'";
        return "DELETE FROM `$wpdb->options` WHERE option_name = '$name'$ifUnchanged";
    }

    /** Core's way is to end the name in ".lock". Such a name needs no prefix. */
    private static function isOwn(Names $names, string $name): bool
    {
        return Shape::isName($name)
            && $names->isCalledLock($name)
            && ($names->isOwn($name) || (str_ends_with($name, '.lock') && $names->isSpelled($name)));
    }

    private static function isLockOrAbsent(Names $names, string $name): bool
    {
        $values = self::isOwn($names, $name) ? self::valuesOf($name) : null;
        return $values !== null && self::areValues(...$values);
    }

    private static function hasRoomFor(string $name): bool
    {
        global $wpdb;
        $prefix = substr($name, 0, strcspn($name, '_.-', 1) + 1);
        $locks = "SELECT COUNT(*) FROM `$wpdb->options` WHERE option_name " . Shape::like($prefix, '%lock%');
        return (int) (Statement::ask($locks)[0] ?? self::MAX_LOCKS) < self::MAX_LOCKS;
    }

    /** @return list<string>|null */
    private static function valuesOf(string $name): ?array
    {
        global $wpdb;
        return Statement::ask("SELECT option_value FROM `$wpdb->options` WHERE option_name = '$name'");
    }

    private static function areValues(string ...$values): bool
    {
        return preg_grep(self::VALUE, $values, PREG_GREP_INVERT) === [];
    }
}
