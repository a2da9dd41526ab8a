<?php

declare(strict_types=1);

namespace Scuta;

use Scuta\Internal\Label;
use Scuta\Internal\Origin;
use Scuta\Internal\Proof;

/**
 * Gives each session one ID per ring, and each request the ring that it can prove. It stores nothing, so any
 * replica with the same keys agrees. A ring says how far a request is trusted, not who sent it.
 */
final class Subsessions
{
    /** The request header that carries subsession IDs and vouchers, separated by commas. */
    public const HEADER = 'Scuta-Subsession';

    /** The field of a POST form that carries one. */
    public const FIELD = 'scuta_subsession';

    private const MAX_PROOFS = 64;

    /**
     * @param list<string> $keys the first signs and all verify, which allows rotation
     * @param string $sessionCookie the name of the application's own session cookie
     * @param int|null $sameOriginRing the ring of requests that carry no ID and that Fetch Metadata shows to come
     *     from the application's own pages or from the user
     * @param bool $sandboxedFrames let sandboxed frames use fetch(): answer their preflights, and let them read
     *     the response if they proved a ring
     * @param list<TrustedOrigin> $trusted
     * @param string|null $origin this application's origin, for voucher()
     * @param (\Closure(): ?string)|null $user names the logged-in user as both applications know them
     */
    public function __construct(
        #[\SensitiveParameter] private readonly array $keys,
        private readonly int $lastRing,
        private readonly string $sessionCookie = 'PHPSESSID',
        private readonly ?int $sameOriginRing = null,
        private readonly bool $sandboxedFrames = false,
        private readonly array $trusted = [],
        private readonly ?string $origin = null,
        private readonly ?\Closure $user = null,
    ) {
        Proof::checkKeys($keys, 'Subsessions');
        if ($lastRing < 1 || $lastRing > Label::MAX_RING) {
            throw new \InvalidArgumentException("the last ring must be from 1 to 63, not $lastRing");
        }
        // PHP renames cookies with a dot in $_COOKIE, so such a session would never be found.
        if (preg_match('/^[A-Za-z0-9!#$%&\'*+^_`|~-]+$/D', $sessionCookie) !== 1) {
            throw new \InvalidArgumentException("\"$sessionCookie\" cannot be the name of the session cookie");
        }
        if ($sameOriginRing !== null) {
            $this->checkRing($sameOriginRing);
        }
        if ($origin !== null) {
            Origin::check($origin);
        }
        if (($trusted !== [] || $origin !== null) && $user === null) {
            throw new \InvalidArgumentException('vouchers are bound to a user; pass $user');
        }
        $origins = array_map(fn (TrustedOrigin $peer): string => $peer->origin, $trusted);
        foreach (array_diff_key($origins, array_unique($origins)) as $repeated) {
            throw new \InvalidArgumentException("trusted origin $repeated is listed twice");
        }
    }

    /** The subsession of the current request. Sends the headers that go with it, and ends a CORS preflight. */
    public function accept(): int
    {
        $admission = $this->admit($_SERVER, $_COOKIE, $_POST);
        foreach ($admission->headers as $name => $value) {
            header("$name: $value", false);
        }
        if ($admission->preflight) {
            http_response_code(204);
            exit;
        }
        return $admission->ring;
    }

    /**
     * accept() without side effects, for frameworks with their own request and response objects.
     *
     * @param array<string, mixed> $server like $_SERVER
     * @param array<string, mixed> $cookies like $_COOKIE
     * @param array<string, mixed> $form like $_POST
     */
    public function admit(array $server, array $cookies, array $form): Admission
    {
        $origin = self::text($server, 'HTTP_ORIGIN');
        $site = self::text($server, 'HTTP_SEC_FETCH_SITE');
        $method = self::text($server, 'REQUEST_METHOD');
        $session = self::text($cookies, $this->sessionCookie);
        $proofs = self::proofs($server, $form);
        $headers = ['Vary' => 'Origin, Sec-Fetch-Site, ' . self::HEADER];

        if (self::isOwn($site, $origin, self::text($server, 'HTTP_HOST'))) {
            for ($ring = 0; $ring <= $this->lastRing; $ring++) {
                if (self::text($cookies, "SubSID_$ring") !== '') {
                    $proofs[] = $cookies["SubSID_$ring"];
                }
            }
            $firstHand = $site === 'same-origin' || ($site === 'none' && ($method === 'GET' || $method === 'HEAD'));
            $ring = $proofs === [] && $firstHand ? $this->sameOriginRing : $this->ringOfIds($proofs, $session);
            return new Admission($ring ?? $this->lastRing, $headers);
        }

        // Any site can send "null", so it earns nothing without a proof.
        $opaque = $origin === 'null';
        $peers = array_filter($this->trusted, fn (TrustedOrigin $peer): bool => $opaque || $peer->origin === $origin);
        $welcome = $opaque ? $this->sandboxedFrames : $peers !== [];
        $cors = ['Access-Control-Allow-Origin' => $origin, 'Access-Control-Allow-Credentials' => 'true'];

        $wanted = self::text($server, 'HTTP_ACCESS_CONTROL_REQUEST_METHOD');
        if ($welcome && $method === 'OPTIONS' && $wanted !== '') {
            $cors['Access-Control-Allow-Methods'] = 'GET, HEAD, POST, PUT, PATCH, DELETE';
            $cors['Access-Control-Allow-Headers'] = 'Content-Type, ' . self::HEADER;
            return new Admission($this->lastRing, $headers + $cors, true);
        }

        $ring = self::best([
            $opaque ? $this->ringOfIds($proofs, $session) : null,
            $this->ringOfVouchers($proofs, $peers, (int) ($server['REQUEST_TIME'] ?? time())),
        ]);
        $readable = $welcome && (!$opaque || $ring !== null);
        return new Admission(min($ring ?? $this->lastRing, $this->lastRing), $readable ? $headers + $cors : $headers);
    }

    /**
     * Sends the IDs of a session that this response creates, and returns them by ring. The application sets the
     * session cookie itself. Never call it for a session that the request named: it reveals ring 0's ID.
     *
     * @param (\Closure(string, string): mixed)|null $addHeader takes each name and value in place of header()
     * @return list<string>
     */
    public function issue(#[\SensitiveParameter] string $session, ?\Closure $addHeader = null): array
    {
        if ($session === '') {
            throw new \InvalidArgumentException('the session ID is empty');
        }
        $addHeader ??= static fn (string $name, string $value): mixed => header("$name: $value", false);
        $ids = [];
        for ($ring = 0; $ring <= $this->lastRing; $ring++) {
            $ids[] = Proof::id($this->keys[0], $session, $ring);
            $addHeader('Set-CookieSub', "SubSID_$ring=$ids[$ring]");
            $addHeader('Set-Ring', "SubSID_$ring=$ring");
        }
        $addHeader('Set-Ring', "$this->sessionCookie=$this->lastRing");
        $addHeader('Cache-Control', 'no-store');
        return $ids;
    }

    /**
     * The ID of $ring, for a page to hand to a frame or a form. $session defaults to the request's cookie.
     *
     * @throws AccessDenied if $ring is more privileged than the effective ring, or there is no session
     */
    public function id(int $ring, #[\SensitiveParameter] ?string $session = null): string
    {
        $this->checkMayGive($ring);
        $session ??= self::text($_COOKIE, $this->sessionCookie);
        if ($session === '') {
            throw new AccessDenied('the request has no session');
        }
        return Proof::id($this->keys[0], $session, $ring);
    }

    /**
     * Proof, for an application that trusts this one and shares $key, that its holder is the user's $ring here.
     *
     * @throws AccessDenied if $ring is more privileged than the effective ring, or no user is logged in
     */
    public function voucher(#[\SensitiveParameter] string $key, int $ring, int $seconds = 3600): string
    {
        if ($this->origin === null) {
            throw new \LogicException('a voucher names the origin that gives it; pass $origin to the constructor');
        }
        Proof::checkKeys([$key], 'a voucher');
        if ($seconds < 1) {
            throw new \InvalidArgumentException('a voucher must last at least a second');
        }
        $this->checkMayGive($ring);
        $user = (string) ($this->user)();
        if ($user === '') {
            throw new AccessDenied('the request has no user');
        }
        return Proof::voucher($key, $this->origin, $user, $ring, time() + $seconds);
    }

    /** Without Fetch Metadata, a request is another origin's only if its Origin header says so. */
    private static function isOwn(string $site, string $origin, string $host): bool
    {
        if ($site !== '') {
            return $site === 'same-origin' || $site === 'none';
        }
        return $origin === '' || $origin === "https://$host" || $origin === "http://$host";
    }

    /**
     * @param array<string, mixed> $server
     * @param array<string, mixed> $form
     * @return list<string>
     */
    private static function proofs(array $server, array $form): array
    {
        $listed = self::text($server, 'HTTP_SCUTA_SUBSESSION') . ',' . self::text($form, self::FIELD);
        return array_slice(preg_split('/[, \t]+/', $listed, flags: PREG_SPLIT_NO_EMPTY), 0, self::MAX_PROOFS);
    }

    /** @param list<string> $proofs */
    private function ringOfIds(array $proofs, string $session): ?int
    {
        $ring = self::best(array_map(fn (string $id): ?int => Proof::ringOfId($this->keys, $session, $id), $proofs));
        return $ring !== null && $ring <= $this->lastRing ? $ring : null;
    }

    /**
     * @param list<string> $proofs
     * @param array<TrustedOrigin> $peers
     */
    private function ringOfVouchers(array $proofs, array $peers, int $now): ?int
    {
        $rings = [];
        $user = null;
        foreach (preg_grep('/^v1\./', $proofs) as $voucher) {
            foreach ($peers as $peer) {
                $rings[] = $peer->ringOf($voucher, $user ??= (string) ($this->user)(), $now);
            }
        }
        return self::best($rings);
    }

    /** @param list<int|null> $rings */
    private static function best(array $rings): ?int
    {
        $rings = array_filter($rings, is_int(...));
        return $rings === [] ? null : min($rings);
    }

    /** @param array<string, mixed> $values */
    private static function text(array $values, string $name): string
    {
        return is_string($values[$name] ?? null) ? $values[$name] : '';
    }

    private function checkRing(int $ring): void
    {
        if ($ring < 0 || $ring > $this->lastRing) {
            throw new \InvalidArgumentException("$ring is not a ring from 0 to $this->lastRing");
        }
    }

    private function checkMayGive(int $ring): void
    {
        $this->checkRing($ring);
        $effective = Rings::effective();
        if ($effective > $ring) {
            throw new AccessDenied("ring $effective may not hand out ring $ring");
        }
    }
}
