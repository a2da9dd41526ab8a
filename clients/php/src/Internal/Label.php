<?php

declare(strict_types=1);

namespace Scuta\Internal;

/**
 * Code that runs at $ring and may be entered from rings up to $widest. Only a gate has $widest > $ring.
 *
 * @internal
 */
final class Label
{
    /** The $ring of code that runs at its caller's ring. */
    public const INHERIT = -1;

    /** The least privileged ring that any policy can have. */
    public const MAX_RING = 63;

    /** @param string $compartment a name, Compartment::EACH_ENTRY, or "" for none */
    public function __construct(
        public readonly int $ring,
        public readonly int $widest,
        public readonly string $compartment = '',
    ) {
    }

    /** PHP's == would take the compartments "1" and "01" for the same. */
    public function equals(self $other): bool
    {
        return (array) $this === (array) $other;
    }

    /** The label of what this code keeps inside it: a gate's closures are not gates themselves. */
    public function inner(): self
    {
        return new self($this->ring, $this->ring, $this->compartment);
    }
}
