// Keeps one copy of each label, and names compartments.

#include "scuta.h"

#include <ext/hash/php_hash.h>
#include <ext/hash/php_hash_sha.h>

// A derived name is the start of the entry, "--", and the start of its hash.
enum { KEPT_BYTES = 30, HASH_DIGITS = 32 };

static HashTable interned;

static void free_label(zval *label)
{
    pefree(Z_PTR_P(label), true);
}

void scuta_subjects_startup(void)
{
    zend_hash_init(&interned, 0, NULL, free_label, true);
}

void scuta_subjects_shutdown(void)
{
    zend_hash_destroy(&interned);
}

const scuta_label *scuta_intern(int ring, int widest, const char *compartment)
{
    scuta_label label = {.ring = ring, .widest = widest};
    size_t length = strlen(compartment);
    memcpy(label.compartment, compartment, length + 1);
    const char *key = (const char *)&label;
    size_t key_length = offsetof(scuta_label, compartment) + length;
    const scuta_label *found = zend_hash_str_find_ptr(&interned, key, key_length);
    return found != NULL ? found : zend_hash_str_add_mem(&interned, key, key_length, &label, sizeof label);
}

const scuta_label *scuta_subject(int ring, const char *compartment)
{
    return scuta_intern(ring, ring, compartment);
}

const scuta_label *scuta_in_common(const scuta_label *a, const scuta_label *b)
{
    // Ring 0 holds the rights of every compartment.
    if (a == b || b->ring == 0) {
        return a;
    }
    if (a->ring == 0) {
        return b;
    }
    return scuta_subject(MAX(a->ring, b->ring), strcmp(a->compartment, b->compartment) == 0 ? a->compartment : "");
}

static bool looks_derived(const char *entry, size_t length)
{
    if (length < HASH_DIGITS + 2) {
        return false;
    }
    const char *digits = entry + length - HASH_DIGITS;
    return digits[-2] == '-' && digits[-1] == '-' && strspn(digits, "0123456789abcdef") >= HASH_DIGITS;
}

// An entry that looks like a derived name is derived too, so that it cannot take another's compartment.
const scuta_label *scuta_subject_of_entry(int ring, const char *entry, size_t length)
{
    char name[SCUTA_MAX_COMPARTMENT + 1] = {0};
    if (scuta_is_compartment(entry, length) && !looks_derived(entry, length)) {
        memcpy(name, entry, length);
        return scuta_subject(ring, name);
    }

    size_t kept = MIN(length, KEPT_BYTES);
    for (size_t i = 0; i < kept; i++) {
        name[i] = (char)(scuta_is_compartment(entry + i, 1) ? entry[i] : '_');
    }
    name[kept] = name[kept + 1] = '-';

    PHP_SHA256_CTX context;
    unsigned char hash[32];
    PHP_SHA256Init(&context);
    PHP_SHA256Update(&context, (const unsigned char *)entry, length);
    PHP_SHA256Final(hash, &context);
    php_hash_bin2hex(name + kept + 2, hash, HASH_DIGITS / 2);
    return scuta_subject(ring, name);
}
