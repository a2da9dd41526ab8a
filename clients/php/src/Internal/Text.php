<?php

declare(strict_types=1);

namespace Scuta\Internal;

/**
 * Decodes a text file as editors save it, without needing mbstring or iconv.
 *
 * @internal
 */
final class Text
{
    /**
     * @return array{list<string>, bool} the lines in UTF-8, with each kind of space as " ", and whether the
     *     file was in an unknown code page, so that only its ASCII characters can be trusted
     */
    public static function lines(string $bytes): array
    {
        $guessed = false;
        if (str_starts_with($bytes, "\xFF\xFE") || substr($bytes, 1, 1) === "\0") {
            $bytes = self::toUtf8(unpack('v*', $bytes));
        } elseif (str_starts_with($bytes, "\xFE\xFF") || str_starts_with($bytes, "\0")) {
            $bytes = self::toUtf8(unpack('n*', $bytes));
        } elseif (preg_match('//u', $bytes) !== 1) {
            $bytes = self::toUtf8(unpack('C*', preg_replace('/^\xEF\xBB\xBF/', '', $bytes)));
            $guessed = true;
        }
        $spaces = '/[\t\x0B\f\x1A\x{A0}\x{2000}-\x{200B}\x{202F}\x{3000}\x{FEFF}]/u';
        return [preg_split('/\r\n|\r|\n/', preg_replace($spaces, ' ', $bytes)), $guessed];
    }

    /** @param array<int, int> $units UTF-16 code units */
    private static function toUtf8(array $units): string
    {
        $escaped = '';
        foreach ($units as $unit) {
            $escaped .= sprintf('\u%04x', $unit);
        }
        // JSON joins surrogate pairs, but fails on a lone half.
        $escaped = preg_replace('/\\\\ud[89ab]..\\\\ud[c-f]..(*SKIP)(*FAIL)|\\\\ud[89a-f]../', '\\\\ufffd', $escaped);
        return json_decode('"' . $escaped . '"', flags: JSON_THROW_ON_ERROR);
    }
}
