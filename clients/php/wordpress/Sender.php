<?php

declare(strict_types=1);

namespace Scuta\WordPress;

/**
 * The function that called $wpdb.
 *
 * @internal
 */
final class Sender
{
    private const WITH_OBJECTS = DEBUG_BACKTRACE_PROVIDE_OBJECT | DEBUG_BACKTRACE_IGNORE_ARGS;

    /** Enough for most statements: three calls of the drop-in's, one of wpdb's, the sender and its caller. */
    private const FEW_FRAMES = 6;

    /** More than the longest chain of calls within wpdb and the drop-in, and the sender and its caller. */
    private const FRAMES = 16;

    /**
     * @param string $name "function" or "Class::method"
     * @param string $caller the name, without a class, of the function that called it
     * @param bool $calledByCore whether that call is in core's source
     * @param bool $forCharset whether wpdb is asking for a table's character set on its behalf
     */
    private function __construct(
        public readonly string $name,
        public readonly string $file,
        public readonly bool $isCore,
        public readonly ?object $object,
        public readonly string $caller,
        public readonly bool $calledByCore,
        public readonly bool $forCharset,
    ) {
    }

    public static function find(Places $places): self
    {
        $frames = debug_backtrace(self::WITH_OBJECTS, self::FEW_FRAMES);
        if (($frames[self::FEW_FRAMES - 2]['object'] ?? null) instanceof Database) {
            $frames = debug_backtrace(self::WITH_OBJECTS, self::FRAMES);
        }
        $forCharset = false;
        for ($i = 2; ($frames[$i]['object'] ?? null) instanceof Database; $i++) {
            $forCharset = $forCharset || $frames[$i]['function'] === 'get_table_charset';
        }
        // A frame names what was called, and the place of the call, which is in the next frame's function.
        $frame = $frames[$i] ?? ['function' => ''];
        $file = $frames[$i - 1]['file'] ?? '';
        return new self(
            isset($frame['class']) ? "{$frame['class']}::{$frame['function']}" : $frame['function'],
            $file,
            $places->isCore($file),
            $frame['object'] ?? null,
            $frames[$i + 1]['function'] ?? '',
            $places->isCore($frame['file'] ?? ''),
            $forCharset,
        );
    }
}
