<?php

declare(strict_types=1);

namespace Scuta\Internal;

/**
 * The two proofs of a ring that a request can carry. Both are checked by making them again and comparing in
 * constant time, so only one spelling of each is valid.
 *
 *     subsession ID   s1.RING.MAC
 *     voucher         v1.RING.EXPIRY.MAC
 *
 * @internal
 */
final class Proof
{
    private const MIN_KEY_LENGTH = 16;

    /** @param array<mixed> $keys */
    public static function checkKeys(#[\SensitiveParameter] array $keys, string $owner): void
    {
        $usable = array_filter($keys, fn (mixed $key): bool => is_string($key) && strlen($key) >= self::MIN_KEY_LENGTH);
        if ($keys === [] || $usable !== $keys || !array_is_list($keys)) {
            throw new \InvalidArgumentException("$owner needs one or more keys of at least 16 characters each");
        }
    }

    public static function id(#[\SensitiveParameter] string $key, string $session, int $ring): string
    {
        return self::sign($key, "s1.$ring", $session);
    }

    public static function voucher(
        #[\SensitiveParameter] string $key,
        string $origin,
        string $user,
        int $ring,
        int $expiry,
    ): string {
        return self::sign($key, "v1.$ring.$expiry", $origin, $user);
    }

    /**
     * @param list<string> $keys
     * @return int|null the ring of $id, if it is one of $session
     */
    public static function ringOfId(#[\SensitiveParameter] array $keys, string $session, string $id): ?int
    {
        if ($session === '' || preg_match('/^s1\.([0-9]{1,2})\./', $id, $match) !== 1) {
            return null;
        }
        foreach ($keys as $key) {
            if (hash_equals(self::id($key, $session, (int) $match[1]), $id)) {
                return (int) $match[1];
            }
        }
        return null;
    }

    /**
     * @param list<string> $keys
     * @return int|null the ring of $voucher, if $origin gave it to $user and it is still good at $now
     */
    public static function ringOfVoucher(
        #[\SensitiveParameter] array $keys,
        string $origin,
        string $user,
        string $voucher,
        int $now,
    ): ?int {
        if ($user === '' || preg_match('/^v1\.([0-9]{1,2})\.([0-9]{1,18})\./', $voucher, $match) !== 1) {
            return null;
        }
        [$ring, $expiry] = [(int) $match[1], (int) $match[2]];
        foreach ($keys as $key) {
            if (hash_equals(self::voucher($key, $origin, $user, $ring, $expiry), $voucher)) {
                return $now < $expiry ? $ring : null;
            }
        }
        return null;
    }

    /** Each field is signed behind its length, so no two lists of fields give the same bytes. */
    private static function sign(#[\SensitiveParameter] string $key, string $claim, string ...$bound): string
    {
        $message = '';
        foreach (['scuta-subsession', $claim, ...$bound] as $field) {
            $message .= pack('N', strlen($field)) . $field;
        }
        return "$claim." . rtrim(strtr(base64_encode(hash_hmac('sha256', $message, $key, true)), '+/', '-_'), '=');
    }
}
