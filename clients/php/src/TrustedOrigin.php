<?php

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Label;
use Scuta\Internal\Origin;
use Scuta\Internal\Proof;

/** Another application whose ring K is ring K + $delta here, when it shows a voucher for K. */
final class TrustedOrigin
{
    /** @param list<string> $keys shared with that application alone; any of them may sign its vouchers */
    public function __construct(
        public readonly string $origin,
        #[\SensitiveParameter] private readonly array $keys,
        public readonly int $delta = 0,
    ) {
        Origin::check($origin);
        Proof::checkKeys($keys, "trusted origin $origin");
        if ($delta < 0 || $delta > Label::MAX_RING) {
            throw new \InvalidArgumentException("the delta of trusted origin $origin must be from 0 to 63, not $delta");
        }
    }

    /** @internal */
    public function ringOf(string $voucher, string $user, int $now): ?int
    {
        $ring = Proof::ringOfVoucher($this->keys, $this->origin, $user, $voucher, $now);
        return $ring === null ? null : $ring + $this->delta;
    }
}
