<?php

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Compartment;
use Scuta\Internal\StackWalker;
use Scuta\Internal\Subject;

/**
 * The ring that the running code has: the request's subsession, changed by each label on the call stack.
 *
 * This confines vulnerable code. Hostile code in the same process can read the process's credentials.
 */
final class Rings
{
    private static ?Labels $labels = null;
    private static ?StackWalker $walker = null;
    private static Subject $start;
    private static bool $confine;

    /**
     * Starts a request or a job in $subsession, or in the last ring if that is null.
     * This is the entry point: apart from gates, nothing else gives code a more privileged ring.
     *
     * A query made under a call that the access rule forbids throws AccessDenied. With $confine it runs at the
     * caller's ring instead, which suits hook systems, where any plugin may end up calling any other.
     *
     * The request is in $compartment until it enters code with a label other than "inherit". Any text names a
     * compartment, in the way that a directory's entry does.
     */
    public static function start(
        Labels $labels,
        ?int $subsession = null,
        bool $confine = false,
        string $compartment = '',
    ): void {
        $subsession ??= $labels->lastRing;
        if ($subsession < 0 || $subsession > $labels->lastRing) {
            self::$labels = self::$walker = null; // a worker must not go on in the previous request's ring
            throw new \InvalidArgumentException("subsession $subsession is not a ring from 0 to $labels->lastRing");
        }
        if ($labels !== self::$labels) {
            self::$labels = $labels;
            self::$walker = new StackWalker($labels->index(), $labels->lastRing);
        }
        self::$start = Subject::of($subsession, $compartment === '' ? '' : Compartment::of($compartment));
        self::$confine = $confine;
    }

    /**
     * The effective subsession of the calling code.
     *
     * @throws AccessDenied
     */
    public static function effective(): int
    {
        return self::subject()->ring;
    }

    /**
     * The compartment of the calling code, as the ring file spells it, or "".
     *
     * @throws AccessDenied
     */
    public static function compartment(): string
    {
        return self::subject()->compartment;
    }

    /** @internal */
    public static function subject(): Subject
    {
        return (self::$walker ?? self::notStarted())->walk(self::$start, self::$confine);
    }

    /**
     * Throws unless the access rule allows every call that led here, also under $confine. Given a $ring, it
     * also throws if the effective ring is less privileged than that.
     *
     * PHP cannot stop a call as it happens, so entry scripts and sensitive functions call this first.
     *
     * @throws AccessDenied
     */
    public static function guard(?int $ring = null): void
    {
        $effective = (self::$walker ?? self::notStarted())->walk(self::$start, false)->ring;
        if ($ring !== null && $effective > $ring) {
            throw new AccessDenied("ring $effective may not do what needs ring $ring");
        }
    }

    /**
     * $sql behind the comment that makes the proxy run it at the effective ring and in its compartment.
     * Send it at once and unchanged.
     *
     * @throws AccessDenied
     */
    public static function prefix(string $sql): string
    {
        return self::subject()->tag . $sql;
    }

    private static function notStarted(): never
    {
        throw new \LogicException('no subsession has been started; call Scuta\Rings::start() first');
    }
}
