// Parses a label file, with the same errors as the libraries. What a name means is left to labels.c.

#include "label_file.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"

const char *const scuta_kind_names[SCUTA_KINDS] = {"function", "method", "class", "file", "directory"};

bool scuta_line_fail(scuta_line *line, const char *format, ...)
{
    if (line->error != NULL) {
        return false;
    }
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&line->error, format, arguments) < 0) {
        abort();
    }
    va_end(arguments);
    return false;
}

static bool is_number(const char *text)
{
    return *text != '\0' && text[strspn(text, DIGITS)] == '\0';
}

int scuta_parse_ring(const char *text)
{
    long ring = is_number(text) ? strtol(text, NULL, 10) : -1;
    return ring >= 0 && ring <= SCUTA_MAX_RING ? (int)ring : SCUTA_NO_RING;
}

bool scuta_is_compartment(const char *text, size_t length)
{
    static const char allowed[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_.-" DIGITS;
    return length >= 1 && length <= SCUTA_MAX_COMPARTMENT && strspn(text, allowed) >= length;
}

static char *skip_spaces(char *text)
{
    return text + strspn(text, " ");
}

static char *trim(char *text)
{
    text = skip_spaces(text);
    size_t length = strlen(text);
    while (length > 0 && text[length - 1] == ' ') {
        text[--length] = '\0';
    }
    return text;
}

// Ends text at the first separator, and returns what follows, or NULL. Neither part keeps spaces at the cut.
static char *cut(char *text, char separator)
{
    char *rest = strchr(text, separator);
    if (rest == NULL) {
        return NULL;
    }
    *rest = '\0';
    trim(text);
    return trim(rest + 1);
}

// Unlike tolower(), this does not depend on the locale.
static char lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

static void lower_all(char *text)
{
    for (; *text != '\0'; text++) {
        *text = lower(*text);
    }
}

// Returns what follows a keyword in any letter case at the start of text, or NULL.
static char *after_keyword(char *text, const char *keyword)
{
    for (; *keyword != '\0'; keyword++, text++) {
        if (lower(*text) != *keyword) {
            return NULL;
        }
    }
    return text;
}

static bool is_keyword(char *text, const char *keyword)
{
    const char *rest = after_keyword(text, keyword);
    return rest != NULL && *rest == '\0';
}

static bool is_last_ring(char *head)
{
    char *rest = after_keyword(head, "last");
    return rest != NULL && is_keyword(rest + strspn(rest, " _-"), "ring");
}

static char *without_comment(char *text)
{
    bool quoted = false;
    for (char *c = text; *c != '\0'; c++) {
        quoted ^= *c == '`';
        if (!quoted && (*c == '#' || *c == ';')) {
            *c = '\0';
            break;
        }
    }
    return trim(text);
}

static void check_characters(scuta_line *line, const char *text, bool guessed)
{
    bool foreign = false;
    for (const unsigned char *c = (const unsigned char *)text; *c != '\0'; c++) {
        if (*c < ' ' || *c == 0x7F) {
            scuta_line_fail(line, "the line has a control character; save the file as UTF-8 text");
        }
        foreign |= *c > 0x7F;
    }
    if (guessed && foreign) {
        scuta_line_fail(line, "the line has a character in an unknown encoding; save the file as UTF-8 text");
    }
}

static int read_ring(scuta_line *line, const char *text)
{
    int ring = scuta_parse_ring(text);
    if (ring == SCUTA_NO_RING) {
        scuta_line_fail(line, "\"%s\" is not a ring; use a number from 0 to 63", text);
    }
    return ring;
}

static const char *read_name(scuta_line *line, char *text)
{
    char *closing = *text == '`' ? strchr(text + 1, '`') : NULL;
    if (closing != NULL && closing[1] == '\0') {
        *closing = '\0';
        text++;
    } else if (strchr(text, '`') != NULL) {
        scuta_line_fail(line, "backquotes must enclose the whole name");
    }
    if (*text == '\0') {
        scuta_line_fail(line, "the name is missing");
    }
    return line->error == NULL ? text : NULL;
}

// Returns false, with the text unchanged, unless it has the form "gate(R, W)".
static bool read_gate(scuta_line *line, char *text)
{
    int length = 0;
    // The conversions store nothing: they only measure the text that has this form.
    (void)sscanf(text, "gate ( %*[0-9] , %*[0-9] )%n", &length);
    if (length == 0 || text[length] != '\0') {
        return false;
    }
    char *first = cut(text, '(');
    char *second = cut(first, ',');
    cut(second, ')');
    scuta_label *gate = &line->label;
    gate->ring = read_ring(line, first);
    gate->widest = read_ring(line, second);
    if (gate->widest < gate->ring) {
        scuta_line_fail(line, "a gate (R, W) needs R <= W; did you mean gate(%d, %d)?", gate->widest, gate->ring);
    }
    return true;
}

static void read_label(scuta_line *line, char *text)
{
    const char *compartment = cut(text, '/');
    bool plain = is_number(text);
    lower_all(text);
    if (plain) {
        line->label.ring = line->label.widest = read_ring(line, text);
    } else if (strcmp(text, "inherit") == 0) {
        line->label.ring = line->label.widest = SCUTA_INHERIT;
    } else if (!read_gate(line, text)) {
        scuta_line_fail(line, "unknown label \"%s\"; use a ring number, gate(R, W) or inherit", text);
    }

    if (compartment == NULL) {
        return;
    }
    size_t length = strlen(compartment);
    if (!plain) {
        scuta_line_fail(line, "only a ring number can have a compartment, like 3/shop");
    } else if (strcmp(compartment, "*") == 0 || scuta_is_compartment(compartment, length)) {
        memcpy(line->label.compartment, compartment, length + 1);
    } else {
        scuta_line_fail(line, "\"%s\" is not a compartment; use * or 1 to 64 of A-Z, a-z, 0-9, _, . and -", compartment);
    }
}

static void read_entry(scuta_line *line, char *label, char *kind)
{
    char *name = cut(kind, ':');
    if (name == NULL) {
        scuta_line_fail(line, "expected Label:Kind:Name, such as \"0:directory:app\"");
        return;
    }
    read_label(line, label);
    lower_all(kind);
    while (line->kind < SCUTA_KINDS && strcmp(kind, scuta_kind_names[line->kind]) != 0) {
        line->kind++;
    }
    if (line->kind == SCUTA_KINDS) {
        scuta_line_fail(line, "unknown kind \"%s\"; use function, method, class, file or directory", kind);
    }
    if (line->label.compartment[0] == '*' && line->kind != SCUTA_DIRECTORY) {
        scuta_line_fail(line, "only a directory has entries for \"*\" to stand for; name the compartment, like %d/shop",
                        line->label.ring);
    }
    line->name = read_name(line, name);
}

// Returns whether the line is about the last ring, even if it is wrong.
static bool read_line(scuta_label_file *file, scuta_line *line, char *head)
{
    char *rest = cut(head, ':');
    if (rest == NULL) {
        rest = head + strlen(head);
    }
    bool last_ring = is_last_ring(head);
    if (line->error != NULL) {
        return last_ring;
    }
    if (last_ring && file->last_ring != SCUTA_NO_RING) {
        scuta_line_fail(line, "\"last ring\" is set twice");
    } else if (last_ring) {
        file->last_ring = read_ring(line, rest);
    } else if (!is_keyword(head, "base")) {
        read_entry(line, head, rest);
    } else if (file->base != NULL) {
        scuta_line_fail(line, "\"base\" is set twice");
    } else {
        file->base = read_name(line, rest);
    }
    return last_ring;
}

static scuta_line *add_line(scuta_label_file *file, size_t number)
{
    bool full = (file->count & (file->count + 1)) == 0; // room is made at 0, 1, 3, 7 and so on
    if (full) {
        file->lines = scuta_allocated(realloc(file->lines, (2 * file->count + 1) * sizeof *file->lines));
    }
    file->lines[file->count] = (scuta_line){.number = number};
    return &file->lines[file->count++];
}

scuta_label_file scuta_label_file_parse(const char *bytes, size_t size)
{
    scuta_label_file file = {.last_ring = SCUTA_NO_RING};
    add_line(&file, 1);
    if (size > SCUTA_MAX_FILE_BYTES) {
        scuta_line_fail(&file.lines[0], "the file is larger than 1 MiB");
        return file;
    }

    bool guessed = false;
    bool states_last_ring = false;
    file.text = scuta_decode_text(bytes, size, &guessed);
    char *rest = file.text;
    for (size_t number = 1; rest != NULL; number++) {
        char *text = without_comment(strsep(&rest, "\n"));
        if (*text != '\0') {
            scuta_line *line = number == 1 ? &file.lines[0] : add_line(&file, number);
            check_characters(line, text, guessed);
            states_last_ring |= read_line(&file, line, text);
        }
    }

    if (!states_last_ring) {
        scuta_line_fail(&file.lines[0], "the last ring is not stated; add a line such as \"last ring: 3\"");
    }
    for (size_t i = 0; i < file.count && file.last_ring != SCUTA_NO_RING; i++) {
        scuta_line *line = &file.lines[i];
        if (line->label.widest > file.last_ring) {
            scuta_line_fail(line, "ring %d is past the last ring, %d", line->label.widest, file.last_ring);
        }
    }
    return file;
}

void scuta_label_file_free(scuta_label_file *file)
{
    for (size_t i = 0; i < file->count; i++) {
        free(file->lines[i].error);
    }
    free(file->lines);
    free(file->text);
}
