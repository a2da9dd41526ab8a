<?php

declare(strict_types=1);

namespace Scuta\Internal;

/** @internal */
final class Compartment
{
    /** The compartment in the label "3/*". */
    public const EACH_ENTRY = '*';

    public static function isName(string $text): bool
    {
        return preg_match('/^[A-Za-z0-9_.-]{1,64}$/D', $text) === 1;
    }

    /**
     * The compartment of a directory's entry. An entry that looks like a derived name is derived too, so that it
     * cannot take another's compartment.
     */
    public static function of(string $entry): string
    {
        if (self::isName($entry) && preg_match('/--[0-9a-f]{32}$/D', $entry) !== 1) {
            return $entry;
        }
        $start = preg_replace('/[^A-Za-z0-9_.-]/', '_', substr($entry, 0, 30));
        return $start . '--' . substr(hash('sha256', $entry), 0, 32);
    }
}
