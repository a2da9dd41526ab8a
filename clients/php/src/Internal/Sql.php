<?php

declare(strict_types=1);

namespace Scuta\Internal;

/** @internal */
final class Sql
{
    /** The proxy takes the least privileged of the leading comments, so nothing in $sql can undo this one. */
    public static function atRing(int $ring, string $sql): string
    {
        return "/*scuta:ring=$ring*/ $sql";
    }

    public static function quoteName(string $name): string
    {
        return '`' . str_replace('`', '``', $name) . '`';
    }
}
