// Keeps OPcache from serving code that lacks a guard.
//
// Every pool and worker of a server shares compiled code, though each may have read another label file, or another
// version of one. A needless guard does no harm, since it asks the request's own labels. So the workers share a set
// of all the names that any of them needs guarded, and each compiles guards for all of those. A worker that adds to
// the set empties OPcache. The set is a Bloom filter: it may hold a name by mistake, and never loses one.

#include "scuta.h"

#include <stdatomic.h>
#include <sys/mman.h>
#include <zend_system_id.h>

enum { FILTER_BYTES = 1 << 14, BITS_PER_NAME = 3 };

typedef atomic_uchar filter[FILTER_BYTES];

static struct {
    filter compiled; // what is compiled from now on has guards for these
    filter cached;   // so has all that OPcache holds
} *shared;

bool scuta_code_cache_startup(void)
{
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    return shared != MAP_FAILED;
}

void scuta_code_cache_shutdown(void)
{
    munmap(shared, sizeof *shared);
}

// Returns whether the filter held the name already.
static bool visit(filter names, const char *name, size_t length, bool add)
{
    bool held = true;
    uint64_t hash = zend_hash_func(name, length);
    for (int i = 0; i < BITS_PER_NAME; i++) {
        hash = (hash ^ hash >> 29) * 0x9E3779B97F4A7C15; // PHP's hashes of similar names are close
        atomic_uchar *byte = &names[(hash >> 35) % FILTER_BYTES];
        unsigned char bit = 1 << (hash >> 61);
        held &= ((add ? atomic_fetch_or(byte, bit) : atomic_load(byte)) & bit) != 0;
    }
    return held;
}

bool scuta_needs_guard(const char *name, size_t length)
{
    return visit(shared->compiled, name, length, false);
}

static bool visit_label(filter names, scuta_kind kind, const zend_string *key, bool add)
{
    const char *separator = kind < SCUTA_FILE ? strrchr(key->val, '\\') : NULL;
    const char *name = separator != NULL ? separator + 1 : key->val;
    bool held = visit(names, name, strlen(name), add);
    // A trait is compiled without knowing the classes that will use it, and so its methods' labels.
    if (kind == SCUTA_METHOD || kind == SCUTA_CLASS) {
        held &= visit(names, ZEND_STRL(SCUTA_ANY_TRAIT), add);
    }
    return held;
}

// Visits each name whose code can deny entry. That includes a gate that is open to all, for its closures.
static bool visit_labels(filter names, const scuta_labels *labels, bool add)
{
    bool held = true;
    for (scuta_kind kind = 0; kind < SCUTA_KINDS; kind++) {
        const zend_string *key = NULL;
        const scuta_label *label = NULL;
        ZEND_HASH_MAP_FOREACH_STR_KEY_PTR((HashTable *)&labels->named[kind], key, label) {
            if (label->ring != SCUTA_INHERIT && label->ring < labels->last_ring) {
                held &= visit_label(names, kind, key, add);
            }
        } ZEND_HASH_FOREACH_END();
    }
    return held;
}

void scuta_code_cache_begin(scuta_labels *labels)
{
    if (labels != NULL) {
        visit_labels(shared->compiled, labels, true);
        visit_labels(shared->cached, labels, true);
    }
    // opcache.file_cache outlives the server, and keeps apart what was compiled under different entropy.
    zend_add_system_entropy("scuta", "guards", (const void *)shared->compiled, labels != NULL ? FILTER_BYTES : 0);
}

static bool is_set(const char *setting)
{
    const char *value = zend_ini_string((char *)setting, strlen(setting), false);
    return value != NULL && *value != '\0';
}

// OPcache serves no new request from the moment that this succeeds until it is empty.
static bool reset_opcache(void)
{
    zend_function *reset = zend_hash_str_find_ptr(CG(function_table), ZEND_STRL("opcache_reset"));
    if (reset == NULL || is_set("opcache.restrict_api")) {
        return false;
    }
    zval result;
    zend_call_known_function(reset, NULL, NULL, &result, 0, NULL, NULL);
    return Z_TYPE(result) == IS_TRUE;
}

// This relies on running before OPcache's own request startup, which PHP runs last.
void scuta_code_cache_update(scuta_labels *labels, smart_str *errors)
{
    labels->has_current_code = labels->has_current_code || visit_labels(shared->cached, labels, false);
    if (labels->has_current_code) {
        return;
    }
    if (is_set("opcache.preload") || is_set("opcache.file_cache")) {
        smart_str_append_printf(errors, "%s:1: with opcache.preload or opcache.file_cache, set scuta.labels in php.ini, "
                                "not for a pool or a virtual host\n", scuta_ini.labels);
        return;
    }
    visit_labels(shared->compiled, labels, true);
    if (reset_opcache()) {
        visit_labels(shared->cached, labels, true);
    }
    zend_string *setting = zend_string_init(ZEND_STRL("opcache.enable"), false);
    zend_alter_ini_entry_chars_ex(setting, ZEND_STRL("0"), ZEND_INI_SYSTEM, ZEND_INI_STAGE_RUNTIME, true);
    zend_string_release(setting);
}
