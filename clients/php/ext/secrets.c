// Parses the files of keys, of trusted origins and of the password. No error quotes a file's text.

#include "scuta.h"

enum { MIN_KEY_LENGTH = 16 };

// Takes one line that is not blank. Returns the cause if it is wrong, or else NULL.
typedef const char *line_reader(HashTable *table, char *line);

static void free_secret(zval *secret)
{
    ZEND_SECURE_ZERO(((zend_string *)Z_PTR_P(secret))->val, ((zend_string *)Z_PTR_P(secret))->len);
    pefree(Z_PTR_P(secret), true);
}

static void free_peer(zval *entry)
{
    scuta_peer *peer = Z_PTR_P(entry);
    zend_hash_destroy(&peer->keys);
    pefree(peer->origin, true);
    pefree(peer, true);
}

static const char *read_key(HashTable *keys, char *key)
{
    zend_hash_next_index_insert_ptr(keys, zend_string_init(key, strlen(key), true));
    return strlen(key) < MIN_KEY_LENGTH ? "a key needs at least 16 characters" : NULL;
}

static const char *read_password(HashTable *table, char *password)
{
    zend_hash_next_index_insert_ptr(table, zend_string_init(password, strlen(password), true));
    return zend_hash_num_elements(table) > 1 ? "the password must be the only line" : NULL;
}

// Origins are compared as strings, so one that no browser would send is a mistake worth reporting.
static bool is_origin(const char *origin)
{
    bool secure = strncmp(origin, "https://", strlen("https://")) == 0;
    if (!secure && strncmp(origin, "http://", strlen("http://")) != 0) {
        return false;
    }
    const char *host = strchr(origin, '/') + 2;
    const char *port = strrchr(origin, ':');
    return *host != '\0' && host[strspn(host, "abcdefghijklmnopqrstuvwxyz0123456789._-[]:")] == '\0' &&
           strcmp(port, secure ? ":443" : ":80") != 0;
}

static const char *read_peer(HashTable *peers, char *line)
{
    char *rest = NULL;
    const char *origin = strtok_r(line, " \t", &rest);
    const char *delta = strtok_r(NULL, " \t", &rest);
    char *key = strtok_r(NULL, " \t", &rest);
    if (key == NULL || !is_origin(origin) || scuta_parse_ring(delta) == SCUTA_NO_RING) {
        return "expected an origin as browsers send it, a delta and keys, such as \"https://app.example 1 KEY\"";
    }
    if (zend_hash_str_exists(peers, origin, strlen(origin))) {
        return "the origin is listed twice";
    }
    scuta_peer *peer = pemalloc(sizeof *peer, true);
    peer->origin = pestrdup(origin, true);
    peer->delta = scuta_parse_ring(delta);
    zend_hash_init(&peer->keys, 0, NULL, free_secret, true);
    zend_hash_str_add_ptr(peers, origin, strlen(origin), peer);
    const char *cause = NULL;
    for (; key != NULL && cause == NULL; key = strtok_r(NULL, " \t", &rest)) {
        cause = read_key(&peer->keys, key);
    }
    return cause;
}

static HashTable *parse(const char *path, const zend_string *bytes, smart_str *errors, line_reader *read, dtor_func_t free_one)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    HashTable *table = pemalloc(sizeof *table, true);
    zend_hash_init(table, 0, NULL, free_one, true);
    if (bytes->len > SCUTA_MAX_FILE_BYTES || strlen(bytes->val) != bytes->len) {
        smart_str_append_printf(errors, "%s:1: the file is not UTF-8 text of at most 1 MiB\n", path);
        return table;
    }

    char *text = estrndup(bytes->val, bytes->len);
    char *rest = text + (strncmp(text, byte_order_mark, 3) == 0 ? 3 : 0);
    bool empty = true;
    for (size_t number = 1; rest != NULL; number++) {
        char *line = strsep(&rest, "\n");
        line[strcspn(line, "\r")] = '\0';
        if (line[strspn(line, " \t")] == '\0') {
            continue;
        }
        empty = false;
        const char *cause = read(table, line);
        if (cause != NULL) {
            smart_str_append_printf(errors, "%s:%zu: %s\n", path, number, cause);
        }
    }
    if (empty) {
        smart_str_append_printf(errors, "%s:1: the file is empty\n", path);
    }
    ZEND_SECURE_ZERO(text, bytes->len);
    efree(text);
    return table;
}

HashTable *scuta_keys_parse(const char *path, const zend_string *bytes, smart_str *errors)
{
    return parse(path, bytes, errors, read_key, free_secret);
}

HashTable *scuta_peers_parse(const char *path, const zend_string *bytes, smart_str *errors)
{
    return parse(path, bytes, errors, read_peer, free_peer);
}

HashTable *scuta_password_parse(const char *path, const zend_string *bytes, smart_str *errors)
{
    return parse(path, bytes, errors, read_password, free_secret);
}
