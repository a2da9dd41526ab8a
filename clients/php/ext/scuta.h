// What the extension's files share. Each section is one file's.

#ifndef SCUTA_H
#define SCUTA_H

#include <php.h>
#include <zend_smart_str.h>

#include "label_file.h"

#ifdef ZTS
#error "scuta keeps its state per process, and needs a PHP that is not thread-safe"
#endif
#if PHP_VERSION_ID < 80200 || PHP_VERSION_ID >= 80500
#error "scuta needs PHP 8.2, 8.3 or 8.4"
#endif

#pragma GCC visibility push(hidden)

// subjects.c. A subject is who a statement runs as: a label that is no gate. Equal labels are one pointer, which
// lasts as long as the process.

const scuta_label *scuta_intern(int ring, int widest, const char *compartment);
const scuta_label *scuta_subject(int ring, const char *compartment);
const scuta_label *scuta_in_common(const scuta_label *a, const scuta_label *b);
const scuta_label *scuta_subject_of_entry(int ring, const char *entry, size_t length);
void scuta_subjects_startup(void);
void scuta_subjects_shutdown(void);

// labels.c

typedef struct {
    int last_ring;
    bool has_compartments;
    bool has_current_code;        // OPcache holds no code that lacks these labels' guards
    HashTable named[SCUTA_KINDS]; // labels, by real path or lower-case name
} scuta_labels;

scuta_labels *scuta_labels_parse(const char *path, const zend_string *bytes, smart_str *errors);
void scuta_labels_free(scuta_labels *labels);
const scuta_label *scuta_label_of(const scuta_labels *labels, const zend_op_array *code);
// The most privileged ring that a request in a ring can reach through gates.
int scuta_reachable_ring(const scuta_labels *labels, int ring);
// Shortens a path's length to that of its directory. Returns 0 after "/".
size_t scuta_parent_length(const char *path, size_t length);

// secrets.c. Each parser returns a table that lasts as long as the process.

typedef struct {
    char *origin;
    int delta;
    HashTable keys;
} scuta_peer;

HashTable *scuta_keys_parse(const char *path, const zend_string *bytes, smart_str *errors);
HashTable *scuta_peers_parse(const char *path, const zend_string *bytes, smart_str *errors);
HashTable *scuta_password_parse(const char *path, const zend_string *bytes, smart_str *errors);

// files.c

typedef enum { SCUTA_LABELS, SCUTA_KEYS, SCUTA_PEERS, SCUTA_PASSWORD } scuta_file_type;

// Returns what a file holds, which is read once for each process. Returns NULL for an empty path, and for a wrong
// file, whose errors it appends.
void *scuta_load(scuta_file_type type, const char *path, smart_str *errors);
void scuta_files_startup(void);
void scuta_files_shutdown(void);

// scuta.c

typedef struct {
    char *labels, *subsession, *keys_file, *proxy, *password_file;
    char *same_origin_ring, *trusted_file, *session_user;
    bool confine, skip_missing, sandboxed_frames;
} scuta_settings;

// This stays valid after the request's end, since PHP still sends statements while it frees objects.
typedef struct {
    uintptr_t number;
    scuta_labels *labels; // NULL if the extension does nothing
    HashTable *keys;      // of zend_string, or NULL
    HashTable *peers;     // of scuta_peer, or NULL
    const zend_string *password;
    int subsession;
    int same_origin_ring; // or SCUTA_NO_RING
    bool confine;
} scuta_request_state;

extern scuta_settings scuta_ini;
extern scuta_request_state scuta_request;
extern zend_class_entry *scuta_access_denied;

// Replaces a built-in function's handler, and returns the old one. Returns NULL if the function is disabled.
zif_handler scuta_wrap(HashTable *functions, const char *name, zif_handler wrapper);

// stop.c. Both end the request before it runs any code.

void scuta_stop_with_error(zend_string *message);
void scuta_stop_with_no_content(void);
void scuta_stop_request_end(void);

// stack.c

// The subject of the running code. Returns NULL, and throws, if a call that led here broke the access rule.
const scuta_label *scuta_effective(void);
// Throws if the access rule forbids the call that made a frame.
void scuta_check_entry(zend_execute_data *frame);
const scuta_label *scuta_label_of_frame(const zend_execute_data *frame);
void scuta_stack_startup(void);
void scuta_stack_shutdown(void);

// code_cache.c

bool scuta_code_cache_startup(void);
void scuta_code_cache_shutdown(void);
// Takes in php.ini's labels, before anything is compiled. They may be NULL.
void scuta_code_cache_begin(scuta_labels *labels);
// Keeps the request from meeting code that lacks a guard, or else appends an error.
void scuta_code_cache_update(scuta_labels *labels, smart_str *errors);
// Whether any label file in use may deny entry to a path, or to a lower-case name without its namespace.
bool scuta_needs_guard(const char *name, size_t length);
#define SCUTA_ANY_TRAIT "{trait}"

// guards.c

#define SCUTA_GUARD "Scuta\\Internal\\guard"
#define SCUTA_AFTER_GUARD "Scuta\\Internal\\after_guard"
void scuta_guards_startup(void);
void scuta_guards_shutdown(void);

// connections.c, statements.c and pdo.c

void scuta_connections_startup(void);
void scuta_connections_shutdown(void);
// Gives the next statement's tag this list in place of its compartment, if it has this subject. Takes over the string.
void scuta_set_next_compartments(zend_string *list, const scuta_label *subject);
void scuta_forget_next_compartments(void);
void scuta_pdo_startup(void);
void scuta_pdo_shutdown(void);
void scuta_pdo_forget_statements(void);
// The subject that prepared the PDOStatement whose method is running, or NULL.
const scuta_label *scuta_pdo_author(void);

// proxy_address.c

// Whether text is "host:port" or the path of a socket.
bool scuta_is_address(const char *address);

// proofs.c. The ring of a proof that is not valid is SCUTA_NO_RING.

zend_string *scuta_make_id(const zend_string *key, const zend_string *session, int ring);
int scuta_ring_of_id(const char *id, const zend_string *session);
int scuta_ring_of_voucher(const char *voucher, scuta_peer *peer, const zend_string *user);

// admission.c

// Gives the request the subsession that it proves, and sends the headers that go with that. The session is by
// default the cookie's. Only with a user do vouchers count.
void scuta_admit(const zend_string *session, const zend_string *user);
// A string of one of PHP's request arrays, as the request gave it, or "".
const zend_string *scuta_request_text(int array, const char *name);
bool scuta_is_web_request(void);
void scuta_add_header(bool replace, const char *format, ...) __attribute__((format(printf, 2, 3)));

// sessions.c

void scuta_sessions_startup(void);
void scuta_sessions_request_start(void);
void scuta_sessions_request_end(void);
ZEND_FUNCTION(session_subsid);

#pragma GCC visibility pop

#endif
