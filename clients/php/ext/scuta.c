// The module: its settings, its functions, and the start of each request.

#include "scuta.h"

#include <ext/spl/spl_exceptions.h>
#include <php_main.h>
#include <zend_exceptions.h>

scuta_settings scuta_ini;
scuta_request_state scuta_request;
zend_class_entry *scuta_access_denied;

#define TEXT(name) STD_PHP_INI_ENTRY("scuta." #name, "", PHP_INI_SYSTEM, OnUpdateString, name, scuta_settings, scuta_ini)
#define FLAG(name) STD_PHP_INI_BOOLEAN("scuta." #name, "0", PHP_INI_SYSTEM, OnUpdateBool, name, scuta_settings, scuta_ini)

PHP_INI_BEGIN()
    TEXT(labels)
    TEXT(subsession)
    TEXT(keys_file)
    TEXT(proxy)
    TEXT(password_file)
    TEXT(same_origin_ring)
    TEXT(trusted_file)
    TEXT(session_user)
    FLAG(sandboxed_frames)
    FLAG(confine)
    FLAG(skip_missing)
PHP_INI_END()

zif_handler scuta_wrap(HashTable *functions, const char *name, zif_handler wrapper)
{
    zend_internal_function *function = zend_hash_str_find_ptr(functions, name, strlen(name));
    if (function == NULL) {
        return NULL;
    }
    zif_handler handler = function->handler;
    function->handler = wrapper;
    return handler;
}

// Returns NULL after throwing.
static const scuta_label *caller_subject(void)
{
    if (scuta_request.labels == NULL) {
        zend_throw_error(NULL, "there are no rings, since scuta.labels is not set");
        return NULL;
    }
    return scuta_effective();
}

static ZEND_FUNCTION(session_esubsid)
{
    ZEND_PARSE_PARAMETERS_NONE();
    const scuta_label *subject = caller_subject();
    if (subject != NULL) {
        RETURN_LONG(subject->ring);
    }
}

static ZEND_FUNCTION(scuta_compartment)
{
    ZEND_PARSE_PARAMETERS_NONE();
    const scuta_label *subject = caller_subject();
    if (subject != NULL) {
        RETURN_STRING(subject->compartment);
    }
}

// Only the direct caller counts, so that no plugin reaches this as a callback of a built-in function.
static bool is_framework(const zend_execute_data *frame)
{
    if (frame == NULL || frame->func == NULL || !ZEND_USER_CODE(frame->func->type)) {
        return false;
    }
    const scuta_label *label = scuta_label_of_frame(frame);
    return label == NULL || label->ring == 0;
}

static ZEND_FUNCTION(scuta_next_compartments)
{
    HashTable *names = NULL;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "h", &names) == FAILURE) {
        return;
    }
    const scuta_label *subject = caller_subject();
    if (subject == NULL) {
        return;
    }
    // A plugin can also name this as the callback of a hook, which "inherit" code then calls.
    if ((EX_CALL_INFO() & ZEND_CALL_DYNAMIC) != 0 || !is_framework(EX(prev_execute_data))) {
        zend_throw_exception(scuta_access_denied, "only a direct call from \"inherit\" or ring 0 may name compartments", 0);
        return;
    }
    smart_str list = {0};
    zval *name = NULL;
    ZEND_HASH_FOREACH_VAL(names, name) {
        ZVAL_DEREF(name);
        if (Z_TYPE_P(name) != IS_STRING || !scuta_is_compartment(Z_STRVAL_P(name), Z_STRLEN_P(name))) {
            smart_str_free(&list);
            zend_argument_value_error(1, "must hold only names of compartments");
            return;
        }
        smart_str_appends(&list, list.s != NULL ? "+" : "");
        smart_str_append(&list, Z_STR_P(name));
    } ZEND_HASH_FOREACH_END();
    scuta_set_next_compartments(smart_str_extract(&list), subject);
}

static ZEND_FUNCTION(guard)
{
    if (scuta_request.labels != NULL && !scuta_request.confine && EX(prev_execute_data) != NULL) {
        scuta_check_entry(EX(prev_execute_data));
    }
}

static ZEND_FUNCTION(after_guard)
{
    zval *nothing = NULL;
    zval *value = NULL;
    if (zend_parse_parameters(ZEND_NUM_ARGS(), "zz", &nothing, &value) == SUCCESS) {
        ZVAL_COPY(return_value, ZEND_CALL_ARG(execute_data, 2));
        ZVAL_MAKE_REF(return_value);
    }
}

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(esubsid_type, 0, 0, IS_LONG, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(subsid_type, 0, 1, IS_STRING, 0)
    ZEND_ARG_TYPE_INFO(0, ring, IS_LONG, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(compartment_type, 0, 0, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(next_compartments_type, 0, 1, IS_VOID, 0)
    ZEND_ARG_TYPE_INFO(0, names, IS_ARRAY, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(guard_type, 0, 0, IS_VOID, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_INFO_EX(after_guard_type, 0, ZEND_RETURN_REFERENCE, 2)
    ZEND_ARG_INFO(0, nothing)
    ZEND_ARG_INFO(ZEND_SEND_PREFER_REF, value)
ZEND_END_ARG_INFO()

static const zend_function_entry functions[] = {
    ZEND_FE(session_esubsid, esubsid_type)
    ZEND_FE(session_subsid, subsid_type)
    ZEND_FE(scuta_compartment, compartment_type)
    ZEND_FE(scuta_next_compartments, next_compartments_type)
    {.fname = SCUTA_GUARD, .handler = ZEND_FN(guard), .arg_info = guard_type},
    {.fname = SCUTA_AFTER_GUARD, .handler = ZEND_FN(after_guard), .arg_info = after_guard_type, .num_args = 2},
    ZEND_FE_END
};

static int ring_setting(const char *name, const char *value, int unset, smart_str *errors)
{
    int ring = *value == '\0' ? unset : scuta_parse_ring(value);
    if (*value != '\0' && (ring == SCUTA_NO_RING || ring > scuta_request.labels->last_ring)) {
        smart_str_append_printf(errors, "%s must be a ring from 0 to %d\n", name, scuta_request.labels->last_ring);
    }
    return ring;
}

// Fills scuta_request from the settings, or appends what is wrong with them.
static void configure(smart_str *errors)
{
    scuta_request = (scuta_request_state){.number = scuta_request.number + 1, .confine = scuta_ini.confine};
    scuta_request.labels = scuta_load(SCUTA_LABELS, scuta_ini.labels, errors);
    scuta_request.keys = scuta_load(SCUTA_KEYS, scuta_ini.keys_file, errors);
    scuta_request.peers = scuta_load(SCUTA_PEERS, scuta_ini.trusted_file, errors);
    const HashTable *password = scuta_load(SCUTA_PASSWORD, scuta_ini.password_file, errors);
    scuta_request.password = password != NULL ? zend_hash_index_find_ptr(password, 0) : NULL;
    if (scuta_request.labels == NULL) {
        return;
    }

    scuta_request.subsession = ring_setting("scuta.subsession", scuta_ini.subsession, scuta_request.labels->last_ring, errors);
    scuta_request.same_origin_ring = ring_setting("scuta.same_origin_ring", scuta_ini.same_origin_ring, SCUTA_NO_RING, errors);
    if (*scuta_ini.proxy != '\0' && !scuta_is_address(scuta_ini.proxy)) {
        smart_str_appends(errors, "scuta.proxy must be host:port, or the absolute path of a socket\n");
    }
    if (*scuta_ini.password_file != '\0' && *scuta_ini.proxy == '\0') {
        smart_str_appends(errors, "scuta.password_file needs scuta.proxy, the only address that may get the password\n");
    }
    if (*scuta_ini.trusted_file != '\0' && (*scuta_ini.keys_file == '\0' || *scuta_ini.session_user == '\0')) {
        smart_str_appends(errors, "scuta.trusted_file needs scuta.keys_file and scuta.session_user\n");
    }
}

static void switch_off(void)
{
    scuta_request = (scuta_request_state){.number = scuta_request.number + 1};
}

static PHP_RINIT_FUNCTION(scuta)
{
    if (*scuta_ini.labels == '\0') {
        switch_off();
        return SUCCESS;
    }
    smart_str errors = {0};
    configure(&errors);
    if (errors.s == NULL && !scuta_request.confine) {
        scuta_code_cache_update(scuta_request.labels, &errors);
    }
    if (errors.s == NULL) {
        scuta_sessions_request_start();
        return SUCCESS;
    }
    switch_off();
    errors.s->len--; // the last line end
    scuta_stop_with_error(smart_str_extract(&errors));
    return SUCCESS;
}

static PHP_RSHUTDOWN_FUNCTION(scuta)
{
    scuta_stop_request_end();
    return SUCCESS;
}

// Code still runs after the request's shutdown, such as a session's save handler. None runs after this.
static zend_result after_request(void)
{
    scuta_forget_next_compartments();
    scuta_pdo_forget_statements();
    scuta_sessions_request_end();
    switch_off();
    return SUCCESS;
}

static PHP_MINIT_FUNCTION(scuta)
{
    // Loaded by dl() or by one pool, the extension would meet code that was compiled without it.
    if (php_get_module_initialized()) {
        zend_error(E_CORE_WARNING, "scuta: load the extension in php.ini");
        return FAILURE;
    }
    if (!scuta_code_cache_startup()) {
        return FAILURE;
    }
    REGISTER_INI_ENTRIES();
    zend_class_entry denied;
    INIT_CLASS_ENTRY(denied, "Scuta\\AccessDenied", NULL);
    scuta_access_denied = zend_register_internal_class_ex(&denied, spl_ce_RuntimeException);
    scuta_access_denied->ce_flags |= ZEND_ACC_FINAL;

    scuta_subjects_startup();
    scuta_files_startup();
    scuta_stack_startup();
    scuta_guards_startup();
    scuta_connections_startup();
    scuta_pdo_startup();
    scuta_sessions_startup();

    // The files that php.ini names are read now, before a server drops root. Each request reports their errors.
    smart_str errors = {0};
    configure(&errors);
    smart_str_free(&errors);
    scuta_code_cache_begin(scuta_request.confine ? NULL : scuta_request.labels);
    switch_off();
    return SUCCESS;
}

static PHP_MSHUTDOWN_FUNCTION(scuta)
{
    scuta_pdo_shutdown();
    scuta_connections_shutdown();
    scuta_guards_shutdown();
    scuta_stack_shutdown();
    scuta_files_shutdown();
    scuta_subjects_shutdown();
    scuta_code_cache_shutdown();
    UNREGISTER_INI_ENTRIES();
    return SUCCESS;
}

static const zend_module_dep dependencies[] = {
    ZEND_MOD_REQUIRED("mysqlnd")
    ZEND_MOD_REQUIRED("session")
    ZEND_MOD_REQUIRED("spl")
    ZEND_MOD_OPTIONAL("pdo")
    ZEND_MOD_OPTIONAL("pdo_mysql")
    ZEND_MOD_END
};

zend_module_entry scuta_module_entry = {
    STANDARD_MODULE_HEADER_EX,
    NULL,
    dependencies,
    "scuta",
    functions,
    PHP_MINIT(scuta),
    PHP_MSHUTDOWN(scuta),
    PHP_RINIT(scuta),
    PHP_RSHUTDOWN(scuta),
    NULL,
    "1.0",
    NO_MODULE_GLOBALS,
    after_request,
    STANDARD_MODULE_PROPERTIES_EX,
};

ZEND_GET_MODULE(scuta)
