// The syntax of a label file. This part uses nothing of PHP, so that it can be fuzzed by itself.

#ifndef SCUTA_LABEL_FILE_H
#define SCUTA_LABEL_FILE_H

#include <stdbool.h>
#include <stddef.h>

enum {
    SCUTA_INHERIT = -1,
    SCUTA_NO_RING = -2,
    SCUTA_MAX_RING = 63,
    SCUTA_MAX_COMPARTMENT = 64,
    SCUTA_MAX_FILE_BYTES = 1 << 20,
};

typedef enum { SCUTA_FUNCTION, SCUTA_METHOD, SCUTA_CLASS, SCUTA_FILE, SCUTA_DIRECTORY, SCUTA_KINDS } scuta_kind;

extern const char *const scuta_kind_names[SCUTA_KINDS];

// Code that runs at ring and may be entered from rings up to widest. Only a gate has widest > ring.
typedef struct {
    int ring;
    int widest;
    char compartment[SCUTA_MAX_COMPARTMENT + 1]; // a name, "*" for each entry of a directory, or ""
} scuta_label;

// A line holds a label if it has a name, and is wrong if it has an error.
typedef struct {
    scuta_label label;
    scuta_kind kind;
    const char *name;
    char *error;
    size_t number;
} scuta_line;

typedef struct {
    int last_ring;
    const char *base;  // or NULL
    scuta_line *lines; // line 1, and each other that is not blank
    size_t count;
    char *text; // holds the base and the names
} scuta_label_file;

scuta_label_file scuta_label_file_parse(const char *bytes, size_t size);
void scuta_label_file_free(scuta_label_file *file);

// Gives a line its error, unless it has one. Returns false.
bool scuta_line_fail(scuta_line *line, const char *format, ...) __attribute__((format(printf, 2, 3)));

// Returns a ring, or SCUTA_NO_RING if the text is not a number from 0 to 63.
int scuta_parse_ring(const char *text);

bool scuta_is_compartment(const char *text, size_t length);

// Decodes a text file as editors save it. The result is UTF-8 with "\n" for each line end, " " for each kind of
// space and "\1" for NUL. *guessed says that the code page is unknown, so that only ASCII can be trusted.
char *scuta_decode_text(const char *bytes, size_t size, bool *guessed);

// Ends the process if an allocation failed, as PHP does.
void *scuta_allocated(void *memory);

#endif
