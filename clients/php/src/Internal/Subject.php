<?php

declare(strict_types=1);

namespace Scuta\Internal;

/**
 * Who a statement runs as: a ring, and perhaps a compartment. Equal subjects are the same object.
 *
 * @internal
 */
final class Subject
{
    /** @var array<int, array<string, self>> by ring and compartment */
    private static array $all = [];

    /** As the ring file spells it: "3" or "3/shop". */
    public readonly string $name;

    /** The proxy takes what the leading comments have in common, so nothing after this one can undo it. */
    public readonly string $tag;

    private function __construct(public readonly int $ring, public readonly string $compartment)
    {
        $this->name = $compartment === '' ? "$ring" : "$ring/$compartment";
        $this->tag = $compartment === '' ? "/*scuta:ring=$ring*/ " : "/*scuta:ring=$ring,in=$compartment*/ ";
    }

    public static function of(int $ring, string $compartment = ''): self
    {
        return self::$all[$ring][$compartment] ??= new self($ring, $compartment);
    }

    /** What both may do. Ring 0 holds the rights of every compartment. */
    public function inCommonWith(self $other): self
    {
        if ($this->ring === 0 || $other->ring === 0) {
            return $other->ring === 0 ? $this : $other;
        }
        $compartment = $this->compartment === $other->compartment ? $this->compartment : '';
        return self::of(max($this->ring, $other->ring), $compartment);
    }
}
