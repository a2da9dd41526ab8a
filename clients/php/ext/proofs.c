// The two proofs of a ring that a request can carry. Both are checked by making them again and comparing in constant
// time, so only one spelling of each is valid.
//
//     subsession ID   s1.RING.MAC
//     voucher         v1.RING.EXPIRY.MAC

#include "scuta.h"

#include <SAPI.h>
#include <arpa/inet.h>
#include <ext/hash/php_hash.h>
#include <ext/hash/php_hash_sha.h>
#include <ext/standard/base64.h>

enum { BLOCK_BYTES = 64, MAC_BYTES = 32 };

static void hash_bytes(PHP_SHA256_CTX *hash, const void *bytes, size_t length)
{
    PHP_SHA256Update(hash, bytes, length);
}

// Starts one of HMAC's two hashes (RFC 2104). PHP exports no HMAC to C, and hash_hmac() could put the key in a trace.
static void start_keyed(PHP_SHA256_CTX *hash, const zend_string *key, unsigned char pad)
{
    unsigned char block[BLOCK_BYTES] = {0};
    if (key->len > BLOCK_BYTES) {
        PHP_SHA256Init(hash);
        hash_bytes(hash, key->val, key->len);
        PHP_SHA256Final(block, hash);
    } else {
        memcpy(block, key->val, key->len);
    }
    for (size_t i = 0; i < BLOCK_BYTES; i++) {
        block[i] ^= pad;
    }
    PHP_SHA256Init(hash);
    hash_bytes(hash, block, BLOCK_BYTES);
}

// Each field is signed behind its length, so no two lists of fields give the same bytes.
static void hash_field(PHP_SHA256_CTX *hash, const char *field, size_t length)
{
    uint32_t prefix = htonl(length);
    hash_bytes(hash, &prefix, sizeof prefix);
    hash_bytes(hash, field, length);
}

// The origin is NULL for an ID.
static zend_string *sign(const zend_string *key, const char *claim, const char *origin, const zend_string *holder)
{
    PHP_SHA256_CTX hash;
    unsigned char mac[MAC_BYTES];
    start_keyed(&hash, key, 0x36);
    hash_field(&hash, ZEND_STRL("scuta-subsession"));
    hash_field(&hash, claim, strlen(claim));
    if (origin != NULL) {
        hash_field(&hash, origin, strlen(origin));
    }
    hash_field(&hash, holder->val, holder->len);
    PHP_SHA256Final(mac, &hash);
    start_keyed(&hash, key, 0x5C);
    hash_bytes(&hash, mac, MAC_BYTES);
    PHP_SHA256Final(mac, &hash);

    zend_string *encoded = php_base64_encode(mac, MAC_BYTES);
    for (char *c = encoded->val; *c != '\0'; c++) {
        if (*c == '+') {
            *c = '-';
        } else if (*c == '/') {
            *c = '_';
        }
    }
    zend_string *proof = strpprintf(0, "%s.%.*s", claim, (int)strcspn(encoded->val, "="), encoded->val);
    zend_string_release(encoded);
    return proof;
}

static bool is_signed(const char *proof, HashTable *keys, const char *claim, const char *origin, const zend_string *holder)
{
    bool valid = false;
    zend_string *given = zend_string_init(proof, strlen(proof), false);
    const zend_string *key = NULL;
    ZEND_HASH_FOREACH_PTR(keys, key) {
        zend_string *made = sign(key, claim, origin, holder);
        valid |= php_safe_bcmp(made, given) == 0;
        zend_string_release(made);
    } ZEND_HASH_FOREACH_END();
    zend_string_release(given);
    return valid && holder->len > 0;
}

zend_string *scuta_make_id(const zend_string *key, const zend_string *session, int ring)
{
    char claim[sizeof "s1." + MAX_LENGTH_OF_LONG];
    snprintf(claim, sizeof claim, "s1.%d", ring);
    return sign(key, claim, NULL, session);
}

int scuta_ring_of_id(const char *id, const zend_string *session)
{
    char digits[3];
    if (sscanf(id, "s1.%2[0-9]", digits) != 1) {
        return SCUTA_NO_RING;
    }
    int ring = scuta_parse_ring(digits);
    char claim[sizeof "s1." + MAX_LENGTH_OF_LONG];
    snprintf(claim, sizeof claim, "s1.%d", ring);
    return is_signed(id, scuta_request.keys, claim, NULL, session) ? ring : SCUTA_NO_RING;
}

int scuta_ring_of_voucher(const char *voucher, scuta_peer *peer, const zend_string *user)
{
    char ring_digits[3];
    char expiry_digits[19];
    if (sscanf(voucher, "v1.%2[0-9].%18[0-9]", ring_digits, expiry_digits) != 2) {
        return SCUTA_NO_RING;
    }
    int ring = scuta_parse_ring(ring_digits);
    long long expiry = strtoll(expiry_digits, NULL, 10);
    char claim[sizeof "v1.." + sizeof ring_digits + sizeof expiry_digits];
    snprintf(claim, sizeof claim, "v1.%d.%lld", ring, expiry);
    bool current = (long long)sapi_get_request_time() < expiry;
    bool valid = ring != SCUTA_NO_RING && current && is_signed(voucher, &peer->keys, claim, peer->origin, user);
    return valid ? ring + peer->delta : SCUTA_NO_RING;
}
