<?php

declare(strict_types=1);

namespace Scuta\WordPress;

use Scuta\Internal\Subject;
use Scuta\Rings;

/**
 * Who is on the call stack: by the PHP extension if that is at work, and else by the library.
 *
 * @internal
 */
final class Stack
{
    private static ?bool $hasExtension = null;

    public static function subject(): Subject
    {
        return self::hasExtension() ? Subject::of(\session_esubsid(), \scuta_compartment()) : Rings::subject();
    }

    /** If so, it puts a tag of its own before each statement. */
    public static function hasExtension(): bool
    {
        return self::$hasExtension ??= extension_loaded('scuta') && (string) ini_get('scuta.labels') !== '';
    }
}
