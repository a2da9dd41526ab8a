// Gives a web request the ring that it can prove, by the rules of docs/subsessions.md.

#include "scuta.h"

#include <SAPI.h>
#include <ext/session/php_session.h>

enum { MAX_PROOFS = 64 };

typedef struct {
    const char *all[MAX_PROOFS + SCUTA_MAX_RING + 1];
    size_t count;
    zend_string *text;          // holds those from the header and the form
    const zend_string *session; // that an ID must belong to
} proof_list;

bool scuta_is_web_request(void)
{
    return SG(request_info).request_method != NULL;
}

// A script that changes $_SERVER or $_COOKIE changes a copy of these arrays.
const zend_string *scuta_request_text(int array, const char *name)
{
    const zval *values = &PG(http_globals)[array];
    const zval *value = Z_TYPE_P(values) == IS_ARRAY ? zend_symtable_str_find(Z_ARR_P(values), name, strlen(name)) : NULL;
    return value != NULL && Z_TYPE_P(value) == IS_STRING ? Z_STR_P(value) : ZSTR_EMPTY_ALLOC();
}

static const char *server(const char *name)
{
    return scuta_request_text(TRACK_VARS_SERVER, name)->val;
}

static bool server_is(const char *name, const char *value)
{
    return strcmp(server(name), value) == 0;
}

void scuta_add_header(bool replace, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    zend_string *line = vstrpprintf(0, format, arguments);
    va_end(arguments);
    if (!SG(headers_sent)) {
        sapi_add_header_ex(line->val, line->len, true, replace);
    }
    zend_string_release(line);
}

static void read_proofs(proof_list *proofs)
{
    const char *field = scuta_request_text(TRACK_VARS_POST, "scuta_subsession")->val;
    proofs->text = strpprintf(0, "%s,%s", server("HTTP_SCUTA_SUBSESSION"), field);
    char *rest = NULL;
    const char *proof = strtok_r(proofs->text->val, ", \t", &rest);
    for (; proof != NULL && proofs->count < MAX_PROOFS; proof = strtok_r(NULL, ", \t", &rest)) {
        proofs->all[proofs->count++] = proof;
    }
}

static void read_cookies(proof_list *proofs)
{
    for (int ring = 0; ring <= scuta_request.labels->last_ring; ring++) {
        char name[sizeof "SubSID_" + MAX_LENGTH_OF_LONG];
        snprintf(name, sizeof name, "SubSID_%d", ring);
        const zend_string *id = scuta_request_text(TRACK_VARS_COOKIE, name);
        if (id->len > 0) {
            proofs->all[proofs->count++] = id->val;
        }
    }
}

static int more_privileged(int a, int b)
{
    return a == SCUTA_NO_RING || (b != SCUTA_NO_RING && b < a) ? b : a;
}

static int ring_of_ids(const proof_list *proofs)
{
    int ring = SCUTA_NO_RING;
    for (size_t i = 0; i < proofs->count; i++) {
        ring = more_privileged(ring, scuta_ring_of_id(proofs->all[i], proofs->session));
    }
    return ring <= scuta_request.labels->last_ring ? ring : SCUTA_NO_RING;
}

// A sandboxed frame's origin is "null", so it may show the voucher of any trusted origin.
static int ring_of_vouchers(const proof_list *proofs, const char *origin, const zend_string *user)
{
    int ring = SCUTA_NO_RING;
    scuta_peer *peer = NULL;
    ZEND_HASH_FOREACH_PTR(scuta_request.peers, peer) {
        bool may_vouch = strcmp(origin, "null") == 0 || strcmp(origin, peer->origin) == 0;
        for (size_t i = 0; may_vouch && i < proofs->count; i++) {
            ring = more_privileged(ring, scuta_ring_of_voucher(proofs->all[i], peer, user));
        }
    } ZEND_HASH_FOREACH_END();
    return ring;
}

// Without Fetch Metadata, a request is another origin's only if its Origin header says so.
static bool is_own(void)
{
    if (!server_is("HTTP_SEC_FETCH_SITE", "")) {
        return server_is("HTTP_SEC_FETCH_SITE", "same-origin") || server_is("HTTP_SEC_FETCH_SITE", "none");
    }
    const char *origin = server("HTTP_ORIGIN");
    if (strncmp(origin, ZEND_STRL("https://")) == 0 || strncmp(origin, ZEND_STRL("http://")) == 0) {
        return server_is("HTTP_HOST", strchr(origin, '/') + 2);
    }
    return *origin == '\0';
}

static int admit_own(proof_list *proofs)
{
    read_cookies(proofs);
    bool reads = server_is("REQUEST_METHOD", "GET") || server_is("REQUEST_METHOD", "HEAD");
    bool first_hand = server_is("HTTP_SEC_FETCH_SITE", "same-origin") || (server_is("HTTP_SEC_FETCH_SITE", "none") && reads);
    return proofs->count == 0 && first_hand ? scuta_request.same_origin_ring : ring_of_ids(proofs);
}

static void let_read(const char *origin)
{
    scuta_add_header(true, "Access-Control-Allow-Origin: %s", origin);
    scuta_add_header(true, "Access-Control-Allow-Credentials: true");
}

static int admit_foreign(const proof_list *proofs, const zend_string *user)
{
    // Any site can send "null", so it earns nothing without a proof.
    const char *origin = server("HTTP_ORIGIN");
    bool opaque = strcmp(origin, "null") == 0;
    bool trusted = scuta_request.peers != NULL && zend_hash_str_exists(scuta_request.peers, origin, strlen(origin));
    bool welcome = opaque ? scuta_ini.sandboxed_frames : trusted;

    if (welcome && server_is("REQUEST_METHOD", "OPTIONS") && !server_is("HTTP_ACCESS_CONTROL_REQUEST_METHOD", "")) {
        let_read(origin);
        scuta_add_header(true, "Access-Control-Allow-Methods: GET, HEAD, POST, PUT, PATCH, DELETE");
        scuta_add_header(true, "Access-Control-Allow-Headers: Content-Type, Scuta-Subsession");
        scuta_stop_with_no_content();
        return SCUTA_NO_RING;
    }

    int ring = opaque ? ring_of_ids(proofs) : SCUTA_NO_RING;
    if (user != NULL && scuta_request.peers != NULL) {
        ring = more_privileged(ring, ring_of_vouchers(proofs, origin, user));
    }
    if (welcome && (!opaque || ring != SCUTA_NO_RING)) {
        let_read(origin);
    }
    return ring;
}

void scuta_admit(const zend_string *session, const zend_string *user)
{
    zend_is_auto_global_str(ZEND_STRL("_SERVER")); // PHP fills it on first use
    proof_list proofs = {.session = session != NULL ? session : scuta_request_text(TRACK_VARS_COOKIE, PS(session_name))};
    read_proofs(&proofs);
    int ring = is_own() ? admit_own(&proofs) : admit_foreign(&proofs, user);
    zend_string_release(proofs.text);
    int last_ring = scuta_request.labels->last_ring;
    scuta_request.subsession = ring == SCUTA_NO_RING ? last_ring : MIN(ring, last_ring);
}
