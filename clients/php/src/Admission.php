<?php

declare(strict_types=1);

namespace Scuta;

/** What Subsessions::admit() made of a request. */
final class Admission
{
    /**
     * @param int $ring the request's subsession
     * @param array<string, string> $headers to add to the response
     * @param bool $preflight whether the response is complete with those headers and status 204
     */
    public function __construct(
        public readonly int $ring,
        public readonly array $headers,
        public readonly bool $preflight = false,
    ) {
    }
}
