// Logs in to the proxy, and tags each statement. mysqli and PDO both work through the methods of mysqlnd that this
// file replaces.

#include "database.h"

// What a connection remembers. mysqlnd gives each plugin one word, so each of these registers as a plugin.
typedef enum {
    // Whether it leads to the proxy, in the lowest bit, and in the other bits the request that found out.
    // A persistent connection may next serve a request with other settings.
    PROXIED,
    LOGINS,     // how often it has logged in
    CREDENTIAL, // of the latest login
    SLOTS,
} slot;

static unsigned int plugins[SLOTS];
static struct st_mysqlnd_conn_data_methods before;
static struct st_mysqlnd_command_methods commands_before;

// The address that the login under way is for.
static const char *connecting_to;

static zend_string *next_compartments;
static const scuta_label *next_subject;

void scuta_set_next_compartments(zend_string *list, const scuta_label *subject)
{
    if (next_compartments != NULL) {
        zend_string_release(next_compartments);
    }
    next_compartments = list;
    next_subject = subject;
}

void scuta_forget_next_compartments(void)
{
    scuta_set_next_compartments(NULL, NULL);
}

zend_string *scuta_tagged(const scuta_label *subject, const char *sql, size_t length)
{
    const char *compartments = subject == next_subject ? next_compartments->val : subject->compartment;
    smart_str text = {0};
    smart_str_appends(&text, "/*scuta:ring=");
    smart_str_append_long(&text, subject->ring);
    if (*compartments != '\0') {
        smart_str_appends(&text, ",in=");
        smart_str_appends(&text, compartments);
    }
    smart_str_appends(&text, "*/ ");
    smart_str_appendl(&text, sql, length);
    smart_str_0(&text);
    scuta_forget_next_compartments();
    return text.s;
}

static uintptr_t *slot_of(const MYSQLND_CONN_DATA *connection, slot which)
{
    return (uintptr_t *)mysqlnd_plugin_get_plugin_connection_data_data(connection, plugins[which]);
}

uintptr_t scuta_count_logins(const MYSQLND_CONN_DATA *connection)
{
    return *slot_of(connection, LOGINS);
}

static bool find_out(MYSQLND_CONN_DATA *connection, const char *scheme)
{
    bool proxied = scuta_request.labels != NULL && scuta_leads_to_proxy(connection, scheme);
    *slot_of(connection, PROXIED) = scuta_request.number << 1 | proxied;
    return proxied;
}

bool scuta_is_proxied(MYSQLND_CONN_DATA *connection)
{
    uintptr_t known = *slot_of(connection, PROXIED);
    if (known >> 1 == scuta_request.number) {
        return (known & 1) != 0;
    }
    return connection->scheme.s != NULL && find_out(connection, connection->scheme.s);
}

// A tag can only give up rights, so the login has the most privileged ring that a statement may come to need.
static int login_ring(const MYSQLND_CONN_DATA *connection)
{
    // Compartments count only in a session of ring 0. A persistent connection will serve other subsessions, and a
    // voucher counts only once the session has started.
    if (scuta_request.labels->has_compartments || connection->persistent || scuta_request.peers != NULL) {
        return 0;
    }
    return scuta_reachable_ring(scuta_request.labels, scuta_request.subsession);
}

// Whether a user name ends in a ring or a token, with which the attribute could only disagree.
static bool names_subsession(const char *user)
{
    enum { TOKEN_LENGTH = 34 };
    const char *dot = user != NULL ? strrchr(user, '.') : NULL;
    return dot != NULL && (scuta_parse_ring(dot + 1) != SCUTA_NO_RING ||
                           (strncmp(dot + 1, "v1", 2) == 0 && strlen(dot + 1) == TOKEN_LENGTH));
}

static void claim_subsession(MYSQLND_CONN_DATA *connection, const char *user)
{
    static const char attribute[] = "scuta_subsession";
    if (!names_subsession(user)) {
        char ring[MAX_LENGTH_OF_LONG];
        snprintf(ring, sizeof ring, "%d", login_ring(connection));
        connection->m->set_client_option_2d(connection, MYSQL_OPT_CONNECT_ATTR_ADD, attribute, ring);
    } else if (connection->options->connect_attr != NULL) {
        zend_hash_str_del(connection->options->connect_attr, ZEND_STRL(attribute));
    }
}

static bool gets_password(const char *scheme)
{
    return scuta_request.password != NULL && scheme != NULL && scuta_is_proxy_scheme(scheme);
}

// What this request's settings add to a login: nothing (0), a subsession (1), or that and a password (its address).
static uintptr_t credential(MYSQLND_CONN_DATA *connection, const char *scheme)
{
    return gets_password(scheme) ? (uintptr_t)scuta_request.password : scuta_is_proxied(connection);
}

static void note_login(MYSQLND_CONN_DATA *connection, const char *scheme)
{
    ++*slot_of(connection, LOGINS);
    *slot_of(connection, CREDENTIAL) = credential(connection, scheme);
}

// PHP offers a persistent connection to every site that a process serves. One with other settings must not get this
// login, least of all without tags. After a failure here, PHP opens a new connection.
static bool may_take_up(MYSQLND_CONN_DATA *connection)
{
    uintptr_t used = *slot_of(connection, CREDENTIAL);
    if (used == 0 || used == credential(connection, connection->scheme.s)) {
        return true;
    }
    SET_CLIENT_ERROR(connection->error_info, CR_SERVER_GONE_ERROR, UNKNOWN_SQLSTATE, "scuta: the login was made under other settings");
    return false;
}

// PDO calls this when it takes up a persistent connection.
static enum_func_status ping(MYSQLND_CONN_DATA *const connection)
{
    return may_take_up(connection) ? before.ping(connection) : FAIL;
}

static enum_func_status connect_handshake(MYSQLND_CONN_DATA *connection, const MYSQLND_CSTRING *const scheme,
                                          const MYSQLND_CSTRING *const user, const MYSQLND_CSTRING *const password,
                                          const MYSQLND_CSTRING *const database, const unsigned int flags)
{
    // An error handler that runs meanwhile may open a connection of its own.
    const char *outer = connecting_to;
    connecting_to = scheme->s;
    enum_func_status status = before.connect_handshake(connection, scheme, user, password, database, flags);
    connecting_to = outer;
    return status;
}

// By now the socket is open, and nothing has been sent.
static enum_func_status handshake(MYSQLND_CONN_DATA *const connection, const MYSQLND_CSTRING user,
                                  const MYSQLND_CSTRING given, const MYSQLND_CSTRING database, const size_t flags)
{
    MYSQLND_CSTRING password = given;
    if (find_out(connection, connecting_to)) {
        claim_subsession(connection, user.s);
    }
    if (gets_password(connecting_to)) {
        password = (MYSQLND_CSTRING){scuta_request.password->val, scuta_request.password->len};
    }
    note_login(connection, connecting_to);
    return commands_before.handshake(connection, user, password, database, flags);
}

// mysqli also calls this when it takes up a persistent connection.
static enum_func_status change_user(MYSQLND_CONN_DATA *const connection, const char *user, const char *password,
                                    const char *database, bool silent, size_t password_length)
{
    if (!may_take_up(connection)) {
        return FAIL;
    }
    if (scuta_is_proxied(connection)) {
        claim_subsession(connection, user);
    }
    if (gets_password(connection->scheme.s)) {
        password = scuta_request.password->val;
        password_length = scuta_request.password->len;
    }
    note_login(connection, connection->scheme.s);
    return before.change_user(connection, user, password, database, silent, password_length);
}

static enum_func_status send_query(MYSQLND_CONN_DATA *connection, const char *const sql, const size_t length,
                                   zval *on_read, zval *on_error)
{
    if (!scuta_is_proxied(connection)) {
        scuta_forget_next_compartments();
        return before.send_query(connection, sql, length, on_read, on_error);
    }
    const scuta_label *subject = scuta_effective();
    if (subject == NULL) {
        scuta_forget_next_compartments();
        SET_EMPTY_ERROR(connection->error_info); // or mysqli would throw an earlier error over the denial
        return FAIL;
    }
    const scuta_label *author = scuta_pdo_author();
    zend_string *tagged = scuta_tagged(author != NULL ? scuta_in_common(author, subject) : subject, sql, length);
    enum_func_status status = before.send_query(connection, tagged->val, tagged->len, on_read, on_error);
    zend_string_release(tagged);
    return status;
}

static enum_func_status run(MYSQLND_CONN_DATA *connection, zend_string *sql)
{
    enum_func_status status = connection->m->query(connection, sql->val, sql->len);
    zend_string_release(sql);
    return status;
}

// The next two are sent as SQL, since the protocol's own commands carry no tag.

static enum_func_status select_db(MYSQLND_CONN_DATA *const connection, const char *const name, const size_t length)
{
    if (!scuta_is_proxied(connection)) {
        return before.select_db(connection, name, length);
    }
    smart_str sql = {0};
    smart_str_appends(&sql, "USE `");
    for (size_t i = 0; i < length; i++) {
        if (name[i] == '`') {
            smart_str_appendc(&sql, '`');
        }
        smart_str_appendc(&sql, name[i]);
    }
    smart_str_appendc(&sql, '`');
    return run(connection, smart_str_extract(&sql));
}

static enum_func_status kill_connection(MYSQLND_CONN_DATA *connection, unsigned int id)
{
    return scuta_is_proxied(connection) ? run(connection, strpprintf(0, "KILL %u", id)) : before.kill_connection(connection, id);
}

void scuta_connections_startup(void)
{
    for (slot which = 0; which < SLOTS; which++) {
        plugins[which] = mysqlnd_plugin_register();
    }
    struct st_mysqlnd_conn_data_methods *methods = mysqlnd_conn_data_get_methods();
    before = *methods;
    methods->connect_handshake = connect_handshake;
    methods->change_user = change_user;
    methods->ping = ping;
    methods->send_query = send_query;
    methods->select_db = select_db;
    methods->kill_connection = kill_connection;
    commands_before = *mysqlnd_command_get_methods();
    mysqlnd_command_get_methods()->handshake = handshake;
    scuta_statements_startup();
}

void scuta_connections_shutdown(void)
{
    scuta_statements_shutdown();
    *mysqlnd_command_get_methods() = commands_before;
    *mysqlnd_conn_data_get_methods() = before;
}
