<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * A short statement as its words and its values, so that it can be recognised whole however it is spaced.
 *
 * @internal
 */
final class Shape
{
    /** A value for LIKE that starts with a whole word. Plugins often leave the "_" after it unescaped. */
    public const PREFIXED_PATTERN = '(?<prefix>[a-z0-9]+(?:\\\\?_|[.-]))(?<rest>.*)';

    private const MAX_BYTES = 2048;

    /** No string holds a quote or a byte beyond ASCII, and a backslash only serves LIKE. There are no comments. */
    private const TOKEN = <<<'REGEX'
        ~\G[ \t\r\n]*+(?:
            (?<value>[0-9]{1,18}(?:\.[0-9]{1,9})?)(?![A-Za-z0-9_.$])
            | (?<quote>['"])(?<string>(?:[A-Za-z0-9_.:|%-]|\\{1,2}[_%])*+)\k<quote>
            | (?<tick>`?)(?<word>[A-Za-z0-9_$]++)\k<tick>
            | (?<sign>[-+=<(),.*])
        )~x
        REGEX;

    /** Core ends the statement that takes a lock with this comment, and plugins have copied that. */
    private const END = '~^\s*(/\* LOCK \*/)?\s*;?\s*$~D';

    /**
     * @param string $text in lower case, with one space between tokens, "?" for a value and "@options" for that table
     * @param list<string> $values which need no escaping, but for a backslash before "_" or "%"
     */
    private function __construct(public readonly string $text, public readonly array $values)
    {
    }

    /** @param array<string, string> $tables what to write after "@", by a table's name */
    public static function of(string $sql, array $tables): ?self
    {
        if (strlen($sql) > self::MAX_BYTES) {
            return null;
        }
        preg_match_all(self::TOKEN, $sql, $tokens, PREG_SET_ORDER | PREG_UNMATCHED_AS_NULL);
        $rest = substr($sql, strlen(implode('', array_column($tokens, 0))));
        if (preg_match(self::END, $rest) !== 1) {
            return null;
        }
        $words = [];
        $values = [];
        foreach ($tokens as $token) {
            $word = $token['word'] ?? $token['sign'];
            if ($word === null) {
                $values[] = $token['value'] ?? str_replace('\\\\', '\\', $token['string']);
            }
            $words[] = isset($tables[$word ?? '']) ? "@$tables[$word]" : strtolower($word ?? '?');
        }
        return new self(implode(' ', $words), $values);
    }

    /** Matches $start as it is and then the pattern $rest, with no backslash, whose meaning depends on sql_mode. */
    public static function like(string $start, string $rest): string
    {
        return "LIKE '" . str_replace('_', '!_', $start) . strtr($rest, '\\', '!') . "' ESCAPE '!'";
    }

    public static function isWholeNumber(string $value): bool
    {
        return preg_match('/^[0-9]{1,18}$/D', $value) === 1;
    }

    public static function isPastTime(string $value): bool
    {
        return self::isWholeNumber($value) && (int) $value <= time();
    }

    public static function isName(string $value): bool
    {
        return preg_match('/^[A-Za-z0-9_.:-]{1,191}$/D', $value) === 1;
    }
}
