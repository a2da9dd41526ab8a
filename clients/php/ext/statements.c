// Runs a prepared statement with what the code that prepared it and the code that executes it have in common.
// The tag is part of the prepared text, so a change of subject prepares the statement again.

#include "database.h"

#include <zend_exceptions.h>

typedef struct {
    zend_string *sql;
    const scuta_label *author;
    const scuta_label *prepared_for; // the subject in the text that the server holds
    uintptr_t login;                 // the connection's count of logins then
    bool has_long_data;
} record;

static unsigned int plugin;
static struct st_mysqlnd_stmt_methods before;

// The record is NULL for a statement of another server.
static record **record_of(const MYSQLND_STMT *statement)
{
    return (record **)mysqlnd_plugin_get_plugin_stmt_data(statement, plugin);
}

// A new login ends the server's statements, and may give their IDs to others. No statement has the ID 0.
static record *checked_record_of(const MYSQLND_STMT *statement)
{
    record *known = *record_of(statement);
    if (known != NULL && known->login != scuta_count_logins(statement->data->conn)) {
        statement->data->stmt_id = 0;
    }
    return known;
}

static void forget(const MYSQLND_STMT *statement)
{
    record *known = *record_of(statement);
    if (known != NULL) {
        zend_string_release(known->sql);
        efree(known);
        *record_of(statement) = NULL;
    }
}

static enum_func_status prepare_for(MYSQLND_STMT *statement, const scuta_label *subject, const char *sql, size_t length)
{
    zend_string *tagged = scuta_tagged(subject, sql, length);
    enum_func_status status = before.prepare(statement, tagged->val, tagged->len);
    zend_string_release(tagged);
    return status;
}

// An exception has been thrown. An earlier error must not make mysqli throw another over it.
static enum_func_status denied(MYSQLND_STMT *statement)
{
    SET_EMPTY_ERROR(statement->data->error_info);
    SET_EMPTY_ERROR(statement->data->conn->error_info);
    return FAIL;
}

static enum_func_status prepare(MYSQLND_STMT *const statement, const char *const sql, const size_t length)
{
    scuta_forget_next_compartments();
    if (statement->data->conn == NULL || !scuta_is_proxied(statement->data->conn)) {
        return before.prepare(statement, sql, length);
    }
    const scuta_label *author = scuta_effective();
    if (author == NULL) {
        return denied(statement);
    }
    if (prepare_for(statement, author, sql, length) == FAIL) {
        return FAIL;
    }
    forget(statement);
    record *fresh = emalloc(sizeof *fresh);
    *fresh = (record){.sql = zend_string_init(sql, length, false), .author = author, .prepared_for = author};
    fresh->login = scuta_count_logins(statement->data->conn);
    *record_of(statement) = fresh;
    return PASS;
}

// Prepares a twin, and trades the server's IDs with it. So the statement keeps its bindings, and is as it was if the
// subject may not prepare it.
static enum_func_status prepare_again(MYSQLND_STMT *statement, const scuta_label *subject, const zend_string *sql)
{
    MYSQLND_STMT_DATA *data = statement->data;
    statement->m->flush(statement);
    MYSQLND_STMT *twin = data->conn->m->stmt_init(data->conn);
    enum_func_status status = prepare_for(twin, subject, sql->val, sql->len);
    if (status == PASS) {
        zend_ulong old_id = data->stmt_id;
        data->stmt_id = twin->data->stmt_id;
        twin->data->stmt_id = old_id;
        data->send_types_to_server = 1;
    } else {
        const MYSQLND_ERROR_INFO *error = twin->data->error_info->error_no != 0 ? twin->data->error_info : data->conn->error_info;
        SET_CLIENT_ERROR(data->error_info, error->error_no, error->sqlstate, error->error);
    }
    twin->m->dtor(twin, true);
    return status;
}

static enum_func_status follow_caller(MYSQLND_STMT *statement, record *known)
{
    scuta_forget_next_compartments();
    const scuta_label *caller = scuta_effective();
    if (caller == NULL) {
        return denied(statement);
    }
    const scuta_label *subject = scuta_in_common(known->author, caller);
    if (subject == known->prepared_for) {
        return PASS;
    }
    if (known->has_long_data) {
        zend_throw_exception_ex(scuta_access_denied, 0, "ring %d may not use the long data that ring %d sent",
                                subject->ring, known->prepared_for->ring);
        return denied(statement);
    }
    if (prepare_again(statement, subject, known->sql) == FAIL) {
        return FAIL;
    }
    known->prepared_for = subject;
    known->login = scuta_count_logins(statement->data->conn);
    return PASS;
}

static enum_func_status execute(MYSQLND_STMT *const statement)
{
    record *known = checked_record_of(statement);
    if (known != NULL) {
        if (follow_caller(statement, known) == FAIL) {
            return FAIL;
        }
        known->has_long_data = false;
    }
    return before.execute(statement);
}

static enum_func_status send_long_data(MYSQLND_STMT *const statement, unsigned int parameter, const char *const data,
                                       zend_ulong length)
{
    record *known = checked_record_of(statement);
    if (known != NULL) {
        if (follow_caller(statement, known) == FAIL) {
            return FAIL;
        }
        known->has_long_data = true;
    }
    return before.send_long_data(statement, parameter, data, length);
}

static enum_func_status reset(MYSQLND_STMT *const statement)
{
    record *known = checked_record_of(statement);
    if (known != NULL) {
        known->has_long_data = false;
    }
    return before.reset(statement);
}

static enum_func_status destroy(MYSQLND_STMT *const statement, bool implicit)
{
    checked_record_of(statement);
    forget(statement);
    return before.dtor(statement, implicit);
}

void scuta_statements_startup(void)
{
    plugin = mysqlnd_plugin_register();
    struct st_mysqlnd_stmt_methods *methods = mysqlnd_stmt_get_methods();
    before = *methods;
    methods->prepare = prepare;
    methods->execute = execute;
    methods->send_long_data = send_long_data;
    methods->reset = reset;
    methods->dtor = destroy;
}

void scuta_statements_shutdown(void)
{
    *mysqlnd_stmt_get_methods() = before;
}
