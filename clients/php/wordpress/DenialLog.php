<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * The recent denials, kept in one row of the main site's options.
 *
 * It goes round WordPress's API, whose hooks and caches belong to the plugins that were just denied.
 *
 * @internal
 * @phpstan-type Entry array{time: int, who: string, compartments: list<string>, access: string, file: string,
 *     lines: list<string>, screen: string}
 */
final class DenialLog
{
    private const OPTION = 'scuta_denials';
    private const MAX_ENTRIES = 50;

    /** A denial that repeats within so many seconds is not written again. */
    private const REPEAT_SECONDS = 60;

    /** @return list<Entry> the newest first */
    public static function recent(): array
    {
        $found = self::send('SELECT option_value FROM %s WHERE option_name = ?', self::OPTION);
        $entries = $found instanceof \mysqli_result ? json_decode((string) $found->fetch_column(), true) : null;
        return is_array($entries) ? $entries : [];
    }

    /**
     * @param Entry $entry
     * @return bool whether the log now has it
     */
    public static function add(array $entry): bool
    {
        $entries = [$entry];
        foreach (self::recent() as $old) {
            if (array_replace($old, ['time' => $entry['time']]) !== $entry) {
                $entries[] = $old;
            } elseif ($old['time'] > $entry['time'] - self::REPEAT_SECONDS) {
                return true;
            }
        }
        $json = json_encode(array_slice($entries, 0, self::MAX_ENTRIES), JSON_INVALID_UTF8_SUBSTITUTE);
        $replace = "REPLACE INTO %s (option_name, option_value, autoload) VALUES (?, ?, 'no')";
        return self::send($replace, self::OPTION, $json) === true;
    }

    private static function send(string $template, string ...$values): \mysqli_result|bool
    {
        global $wpdb;
        $connection = $wpdb->dbh;
        $quoted = array_map(fn (string $value): string => "'" . $connection->real_escape_string($value) . "'", $values);
        $sql = sprintf(str_replace('?', '%s', $template), "`{$wpdb->base_prefix}options`", ...$quoted);
        return (new Statement($sql, 0))->sendOn($connection);
    }
}
