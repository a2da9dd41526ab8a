// Resolves a label file's names, and finds the label of compiled code.

#include "scuta.h"

#include <sys/stat.h>

size_t scuta_parent_length(const char *path, size_t length)
{
    const char *slash = length > 1 ? zend_memrchr(path, '/', length) : NULL;
    return slash == NULL ? 0 : MAX(1, (size_t)(slash - path));
}

static zend_string *join(const char *directory, const char *path)
{
    if (strcmp(path, ".") == 0) {
        return strpprintf(0, "%s", directory);
    }
    zend_string *joined = *path == '/' || *path == '\\' ? strpprintf(0, "%s", path) : strpprintf(0, "%s/%s", directory, path);
    for (char *c = joined->val + joined->len - strlen(path); *c != '\0'; c++) {
        if (*c == '\\') {
            *c = '/';
        }
    }
    return joined;
}

// Returns the real path, or NULL if the line is wrong or skipped.
static zend_string *resolve_path(scuta_line *line, const char *base)
{
    char real[PATH_MAX];
    struct stat status;
    zend_string *path = join(base, line->name);
    bool exists = realpath(path->val, real) != NULL && stat(real, &status) == 0;
    zend_string_release(path);
    if (exists && S_ISDIR(status.st_mode) == (line->kind == SCUTA_DIRECTORY)) {
        return strpprintf(0, "%s", real);
    }
    if (exists || !scuta_ini.skip_missing) {
        scuta_line_fail(line, "there is no %s \"%s\" in %s", scuta_kind_names[line->kind], line->name, base);
    }
    return NULL;
}

// Returns the end of the lower-case identifier that text starts with, or NULL.
static const char *skip_word(const char *text)
{
    const char *c = text;
    while ((*c >= 'a' && *c <= 'z') || *c == '_' || (unsigned char)*c > 0x7F || (c > text && *c >= '0' && *c <= '9')) {
        c++;
    }
    return c > text ? c : NULL;
}

// Returns the name in lower case, or NULL if the line is wrong.
static zend_string *resolve_name(scuta_line *line)
{
    zend_string *name = strpprintf(0, "%s", line->name + strspn(line->name, "\\"));
    zend_str_tolower(name->val, name->len);
    const char *end = skip_word(name->val);
    while (end != NULL && *end == '\\') {
        end = skip_word(end + 1);
    }
    if (end != NULL && line->kind == SCUTA_METHOD) {
        end = strncmp(end, "::", 2) == 0 ? skip_word(end + 2) : NULL;
    }
    if (end != NULL && *end == '\0') {
        return name;
    }
    zend_string_release(name);
    scuta_line_fail(line, "\"%s\" is not a %s name; write it like App\\Name%s", line->name,
                    scuta_kind_names[line->kind], line->kind == SCUTA_METHOD ? "::method" : "");
    return NULL;
}

// first_lines holds the line that first labelled each name of this kind.
static void add_label(scuta_labels *labels, scuta_line *line, const char *base, HashTable *first_lines)
{
    zend_string *key = line->kind >= SCUTA_FILE ? resolve_path(line, base) : resolve_name(line);
    if (key == NULL) {
        return;
    }
    const scuta_label *label = scuta_intern(line->label.ring, line->label.widest, line->label.compartment);
    const scuta_line *first = zend_hash_find_ptr(first_lines, key);
    if (first == NULL) {
        zend_hash_add_ptr(first_lines, key, line);
        zend_hash_str_add_ptr(&labels->named[line->kind], key->val, key->len, (void *)label);
        labels->has_compartments |= label->compartment[0] != '\0';
    } else if (zend_hash_find_ptr(&labels->named[line->kind], key) != label) {
        scuta_line_fail(line, "%s \"%s\" has another label on line %zu", scuta_kind_names[line->kind], line->name,
                        first->number);
    }
    zend_string_release(key);
}

scuta_labels *scuta_labels_parse(const char *path, const zend_string *bytes, smart_str *errors)
{
    scuta_label_file file = scuta_label_file_parse(bytes->val, bytes->len);
    scuta_labels *labels = pecalloc(1, sizeof *labels, true);
    labels->last_ring = file.last_ring;
    HashTable first_lines[SCUTA_KINDS];
    for (int kind = 0; kind < SCUTA_KINDS; kind++) {
        zend_hash_init(&labels->named[kind], 0, NULL, NULL, true);
        zend_hash_init(&first_lines[kind], 0, NULL, NULL, false);
    }

    char *directory = estrndup(path, scuta_parent_length(path, strlen(path)));
    zend_string *base = join(directory, file.base != NULL ? file.base : ".");
    for (scuta_line *line = file.lines; line < file.lines + file.count; line++) {
        if (line->name != NULL && line->error == NULL) {
            add_label(labels, line, base->val, &first_lines[line->kind]);
        }
        if (line->error != NULL) {
            smart_str_append_printf(errors, "%s:%zu: %s\n", path, line->number, line->error);
        }
    }

    for (int kind = 0; kind < SCUTA_KINDS; kind++) {
        zend_hash_destroy(&first_lines[kind]);
    }
    zend_string_release(base);
    efree(directory);
    scuta_label_file_free(&file);
    return labels;
}

void scuta_labels_free(scuta_labels *labels)
{
    for (int kind = 0; kind < SCUTA_KINDS; kind++) {
        zend_hash_destroy(&labels->named[kind]);
    }
    pefree(labels, true);
}

int scuta_reachable_ring(const scuta_labels *labels, int ring)
{
    // A ring may enter every gate that a less privileged one may, so this goes on until no gate helps.
    int before = SCUTA_NO_RING;
    while (ring > 0 && ring != before) {
        before = ring;
        for (int kind = 0; kind < SCUTA_KINDS; kind++) {
            const scuta_label *label = NULL;
            ZEND_HASH_FOREACH_PTR((HashTable *)&labels->named[kind], label) {
                if (ring <= label->widest) {
                    ring = MIN(ring, label->ring);
                }
            } ZEND_HASH_FOREACH_END();
        }
    }
    return ring;
}

static const scuta_label *label_of_file(const scuta_labels *labels, const char *path)
{
    static const char archive[] = "phar://";
    if (strncmp(path, archive, strlen(archive)) == 0 && strstr(path, "/../") == NULL) {
        path += strlen(archive);
    }
    // A file label also covers what an archive of that name holds.
    size_t length = strstr(path, "://") == NULL ? strlen(path) : 0;
    for (; length > 0; length = scuta_parent_length(path, length)) {
        const scuta_label *label = zend_hash_str_find_ptr(&labels->named[SCUTA_FILE], path, length);
        if (label == NULL) {
            label = zend_hash_str_find_ptr(&labels->named[SCUTA_DIRECTORY], path, length);
        }
        if (label != NULL && label->compartment[0] == '*') {
            const char *entry = path + length + (path[length] == '/');
            return scuta_subject_of_entry(label->ring, entry, strcspn(entry, "/"));
        }
        if (label != NULL) {
            return label;
        }
    }
    return scuta_subject(labels->last_ring, "");
}

static bool spans(const zend_string *file, uint32_t first, uint32_t last, const zend_op_array *code)
{
    return first <= code->line_start && code->line_end <= last && zend_string_equals(file, code->filename);
}

static bool function_holds(const zend_function *function, const zend_op_array *code)
{
    return function != NULL && function->type == ZEND_USER_FUNCTION &&
           spans(function->op_array.filename, function->op_array.line_start, function->op_array.line_end, code);
}

// Never autoloads: code that is not loaded is not running.
static bool source_holds(scuta_kind kind, const zend_string *name, const zend_op_array *code)
{
    if (kind == SCUTA_FUNCTION) {
        return function_holds(zend_hash_str_find_ptr(EG(function_table), name->val, name->len), code);
    }
    size_t class_length = strcspn(name->val, ":");
    const zend_class_entry *class = zend_hash_str_find_ptr(EG(class_table), name->val, class_length);
    if (class == NULL || class->type != ZEND_USER_CLASS) {
        return false;
    }
    if (kind == SCUTA_CLASS) {
        return spans(class->info.user.filename, class->info.user.line_start, class->info.user.line_end, code);
    }
    const char *method_name = name->val + class_length + strlen("::");
    const zend_function *method = zend_hash_str_find_ptr(&class->function_table, method_name, strlen(method_name));
    return function_holds(method, code) && method->common.scope == class;
}

// The label of the labelled function, method or class whose source holds the code, or NULL.
static const scuta_label *label_around(const scuta_labels *labels, const zend_op_array *code)
{
    for (scuta_kind kind = SCUTA_FUNCTION; kind <= SCUTA_CLASS; kind++) {
        const zend_string *name = NULL;
        const scuta_label *label = NULL;
        ZEND_HASH_MAP_FOREACH_STR_KEY_PTR((HashTable *)&labels->named[kind], name, label) {
            if (source_holds(kind, name, code)) {
                return label;
            }
        } ZEND_HASH_FOREACH_END();
    }
    return NULL;
}

// The label of a named function or method, or NULL if it takes its file's.
static const scuta_label *label_by_name(const scuta_labels *labels, const zend_op_array *code)
{
    // A function's closure that is bound to an object has the built-in class Closure as its scope.
    if (code->scope == NULL || code->scope->type != ZEND_USER_CLASS) {
        return zend_hash_find_ptr_lc(&labels->named[SCUTA_FUNCTION], code->function_name);
    }
    zend_string *name = zend_create_member_string(code->scope->name, code->function_name);
    const scuta_label *label = zend_hash_find_ptr_lc(&labels->named[SCUTA_METHOD], name);
    zend_string_release(name);
    // The scope of a trait's method is the class that uses it, so a trait's labels are found by position.
    if (label == NULL && code->scope->num_traits > 0) {
        label = label_around(labels, code);
    }
    return label != NULL ? label : zend_hash_find_ptr_lc(&labels->named[SCUTA_CLASS], code->scope->name);
}

static bool is_anonymous(const zend_op_array *code)
{
    bool closure = (code->fn_flags & (ZEND_ACC_CLOSURE | ZEND_ACC_FAKE_CLOSURE)) == ZEND_ACC_CLOSURE;
    return closure || (code->scope != NULL && (code->scope->ce_flags & ZEND_ACC_ANON_CLASS) != 0);
}

static bool is_evaluated(const zend_string *file)
{
    static const char ending[] = "eval()'d code";
    return file->len >= strlen(ending) && strcmp(file->val + file->len - strlen(ending), ending) == 0;
}

const scuta_label *scuta_label_of(const scuta_labels *labels, const zend_op_array *code)
{
    if (is_evaluated(code->filename)) {
        return scuta_subject(labels->last_ring, "");
    }
    if (code->function_name == NULL) {
        return label_of_file(labels, code->filename->val);
    }
    // A closure goes by its position, because its scope is whichever class it was last bound to.
    bool anonymous = is_anonymous(code);
    const scuta_label *label = anonymous ? label_around(labels, code) : label_by_name(labels, code);
    if (label == NULL) {
        label = label_of_file(labels, code->filename->val);
    }
    // What a gate keeps inside it is no gate.
    return anonymous ? scuta_subject(label->ring, label->compartment) : label;
}
