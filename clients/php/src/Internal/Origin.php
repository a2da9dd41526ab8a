<?php

declare(strict_types=1);

namespace Scuta\Internal;

/** @internal */
final class Origin
{
    /** Origins are compared as strings, so one that no browser would send is a mistake worth reporting. */
    public static function check(string $origin): void
    {
        $wellFormed = preg_match('~^https?://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[1-9][0-9]{0,4})?$~D', $origin) === 1;
        if (!$wellFormed || preg_match('~^(http:.*:80|https:.*:443)$~', $origin) === 1) {
            throw new \InvalidArgumentException(
                "\"$origin\" is not an origin as browsers send it; write it like https://app.example:8443, "
                . 'in lower case, with no path and no default port',
            );
        }
    }
}
