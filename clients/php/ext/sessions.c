// Issues subsession IDs when PHP creates a session.

#include "scuta.h"

#include <ext/session/php_session.h>
#include <zend_exceptions.h>

static zif_handler start_before;
static zif_handler regenerate_before;

// The session whose IDs this request issued last, or NULL.
static zend_string *issued_for;

static void set_issued_for(zend_string *session)
{
    if (issued_for != NULL) {
        zend_string_release(issued_for);
    }
    issued_for = session;
}

static bool has_subsessions(void)
{
    return scuta_request.keys != NULL && scuta_is_web_request();
}

static zend_string *make_id(const zend_string *session, int ring)
{
    return scuta_make_id(zend_hash_index_find_ptr(scuta_request.keys, 0), session, ring);
}

// Sends the IDs of a ring and of the less privileged ones, in place of any that this response has so far.
static void issue(int first_ring)
{
    set_issued_for(zend_string_copy(PS(id)));
    int last_ring = scuta_request.labels->last_ring;
    for (int ring = first_ring; ring <= last_ring; ring++) {
        zend_string *id = make_id(PS(id), ring);
        scuta_add_header(ring == first_ring, "Set-CookieSub: SubSID_%d=%s", ring, id->val);
        scuta_add_header(ring == first_ring, "Set-Ring: SubSID_%d=%d", ring, ring);
        zend_string_release(id);
    }
    scuta_add_header(false, "Set-Ring: %s=%d", PS(session_name), last_ring);
    scuta_add_header(true, "Cache-Control: no-store");
}

// Whether this request made the session, and so may learn all of its IDs.
static bool made_session;

// Whether the session has the ID in $_COOKIE, which a script may have put there.
static bool is_from_cookie(void)
{
    zval *cookies = zend_hash_str_find_deref(&EG(symbol_table), ZEND_STRL("_COOKIE"));
    if (cookies == NULL || Z_TYPE_P(cookies) != IS_ARRAY) {
        return false;
    }
    const zval *id = zend_hash_str_find_deref(Z_ARR_P(cookies), PS(session_name), strlen(PS(session_name)));
    return id != NULL && Z_TYPE_P(id) == IS_STRING && zend_string_equals(Z_STR_P(id), PS(id));
}

// Returns the user that vouchers are bound to, or NULL.
static zend_string *session_user(void)
{
    zval *variables = &PS(http_session_vars);
    ZVAL_DEREF(variables);
    if (Z_TYPE_P(variables) != IS_ARRAY) {
        return NULL;
    }
    zval *user = zend_hash_str_find_deref(Z_ARR_P(variables), scuta_ini.session_user, strlen(scuta_ini.session_user));
    return user != NULL && (Z_TYPE_P(user) == IS_STRING || Z_TYPE_P(user) == IS_LONG) ? zval_get_string(user) : NULL;
}

// chosen is the ID that the script gave session_id(), or NULL.
static void started(const zend_string *chosen)
{
    // A session that anyone named may be another's. Without use_only_cookies, a URL or a form can name one too.
    bool named = (chosen != NULL && zend_string_equals(chosen, PS(id))) || is_from_cookie() || !PS(use_only_cookies);
    made_session = !named;
    if (made_session) {
        issue(0);
    }
    // The script may have changed the session's name, and only now is the user known.
    zend_string *user = session_user();
    // Anyone can get ring 0 of a session of their own, so a cookie's IDs prove nothing for another that the script chose.
    bool is_new = issued_for != NULL && zend_string_equals(issued_for, PS(id));
    scuta_admit(is_new ? NULL : PS(id), user);
    if (user != NULL) {
        zend_string_release(user);
    }
}

static ZEND_NAMED_FUNCTION(start)
{
    bool was_active = PS(session_status) == php_session_active;
    zend_string *chosen = PS(id) != NULL ? zend_string_copy(PS(id)) : NULL;
    start_before(execute_data, return_value);
    if (has_subsessions() && !was_active && Z_TYPE_P(return_value) == IS_TRUE && PS(id) != NULL) {
        started(chosen);
    }
    if (chosen != NULL) {
        zend_string_release(chosen);
    }
}

// The new session keeps the old one's user, so the request gets no better ID than it proved.
static ZEND_NAMED_FUNCTION(regenerate)
{
    regenerate_before(execute_data, return_value);
    if (has_subsessions() && Z_TYPE_P(return_value) == IS_TRUE) {
        issue(made_session ? 0 : scuta_request.subsession);
    }
}

ZEND_FUNCTION(session_subsid)
{
    zend_long ring = 0;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "l", &ring) == FAILURE) {
        return;
    }
    if (scuta_request.keys == NULL || PS(id) == NULL) {
        zend_throw_error(NULL, "session_subsid() needs scuta.keys_file and a session");
        return;
    }
    if (ring < 0 || ring > scuta_request.labels->last_ring) {
        zend_argument_value_error(1, "must be a ring from 0 to %d", scuta_request.labels->last_ring);
        return;
    }
    const scuta_label *subject = scuta_effective();
    if (subject != NULL && subject->ring > ring) {
        zend_throw_exception_ex(scuta_access_denied, 0, "ring %d may not hand out ring %d", subject->ring, (int)ring);
    } else if (subject != NULL) {
        RETURN_STR(make_id(PS(id), (int)ring));
    }
}

void scuta_sessions_startup(void)
{
    start_before = scuta_wrap(CG(function_table), "session_start", start);
    regenerate_before = scuta_wrap(CG(function_table), "session_regenerate_id", regenerate);
}

void scuta_sessions_request_start(void)
{
    made_session = false;
    if (!has_subsessions()) {
        return;
    }
    scuta_add_header(false, "Vary: Origin, Sec-Fetch-Site, Scuta-Subsession");
    if (PS(session_status) == php_session_active) {
        started(NULL); // by session.auto_start
    } else {
        scuta_admit(NULL, NULL);
    }
}

void scuta_sessions_request_end(void)
{
    set_issued_for(NULL);
}
