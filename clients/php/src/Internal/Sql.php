<?php

declare(strict_types=1);

namespace Scuta\Internal;

/** @internal */
final class Sql
{
    public static function quoteName(string $name): string
    {
        return '`' . str_replace('`', '``', $name) . '`';
    }
}
