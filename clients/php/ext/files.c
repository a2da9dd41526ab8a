// Reads each configured file once for each process. Workers inherit what was read before they were forked.

#include "scuta.h"

#include <fcntl.h>
#include <sys/stat.h>

typedef struct {
    scuta_file_type type;
    void *content;
    char *errors; // or NULL
} loaded_file;

static HashTable loaded;

static void free_file(zval *entry)
{
    loaded_file *file = Z_PTR_P(entry);
    if (file->content != NULL && file->type == SCUTA_LABELS) {
        scuta_labels_free(file->content);
    } else if (file->content != NULL) {
        zend_hash_destroy(file->content);
        pefree(file->content, true);
    }
    pefree(file->errors, true);
    pefree(file, true);
}

void scuta_files_startup(void)
{
    zend_hash_init(&loaded, 0, NULL, free_file, true);
}

void scuta_files_shutdown(void)
{
    zend_hash_destroy(&loaded);
}

// Reads up to one byte past the limit. PHP's streams are not used, since open_basedir should keep scripts from
// these files. Returns NULL and sets errno on failure.
static zend_string *read_file(const char *path)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) {
        return NULL;
    }
    zend_string *bytes = zend_string_alloc(SCUTA_MAX_FILE_BYTES + 1, true);
    size_t size = 0;
    ssize_t count = 0;
    do {
        size += count;
        count = read(descriptor, bytes->val + size, bytes->len - size);
    } while (count > 0);
    int cause = errno;
    close(descriptor);
    bytes->len = size;
    bytes->val[size] = '\0';
    if (count < 0) {
        pefree(bytes, true);
        errno = cause;
        return NULL;
    }
    return bytes;
}

static void *parse(scuta_file_type type, const char *path, const zend_string *bytes, smart_str *errors)
{
    switch (type) {
    case SCUTA_LABELS:
        return scuta_labels_parse(path, bytes, errors);
    case SCUTA_KEYS:
        return scuta_keys_parse(path, bytes, errors);
    case SCUTA_PEERS:
        return scuta_peers_parse(path, bytes, errors);
    default:
        return scuta_password_parse(path, bytes, errors);
    }
}

static loaded_file load(scuta_file_type type, const char *path)
{
    loaded_file file = {.type = type};
    smart_str errors = {0};
    // A relative path would follow the working directory, which each script changes.
    zend_string *bytes = *path == '/' ? read_file(path) : NULL;
    if (bytes == NULL) {
        const char *cause = *path == '/' ? strerror(errno) : "the path must be absolute";
        smart_str_append_printf(&errors, "%s:1: the file cannot be read: %s\n", path, cause);
    } else {
        file.content = parse(type, path, bytes, &errors);
        ZEND_SECURE_ZERO(bytes->val, bytes->len);
        pefree(bytes, true);
    }
    if (errors.s != NULL) {
        file.errors = pestrndup(errors.s->val, errors.s->len, true);
        smart_str_free(&errors);
    }
    return file;
}

void *scuta_load(scuta_file_type type, const char *path, smart_str *errors)
{
    if (*path == '\0') {
        return NULL;
    }
    zend_string *key = strpprintf(0, "%d %d %s", type, type == SCUTA_LABELS && scuta_ini.skip_missing, path);
    const loaded_file *file = zend_hash_find_ptr(&loaded, key);
    if (file == NULL) {
        loaded_file fresh = load(type, path);
        file = zend_hash_str_add_mem(&loaded, key->val, key->len, &fresh, sizeof fresh);
    }
    zend_string_release(key);
    if (file->errors != NULL) {
        smart_str_appends(errors, file->errors);
        return NULL;
    }
    return file->content;
}
