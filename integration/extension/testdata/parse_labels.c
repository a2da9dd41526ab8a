// Reads label files, one to a line in hex, and prints what each holds in the notation of the shared vectors.

#include "label_file.h"

#include <stdio.h>
#include <stdlib.h>

static void print_entry(const scuta_line *line)
{
    const scuta_label *label = &line->label;
    if (label->ring == SCUTA_INHERIT) {
        printf("%zu inherit", line->number);
    } else {
        printf("%zu %d,%d%s%s", line->number, label->ring, label->widest, *label->compartment ? "/" : "", label->compartment);
    }
    printf(" %s %s\t", scuta_kind_names[line->kind], line->name);
}

static void print_file(const scuta_label_file *file)
{
    bool wrong = false;
    for (size_t i = 0; i < file->count; i++) {
        if (file->lines[i].error != NULL) {
            printf("%zu: %s\t", file->lines[i].number, file->lines[i].error);
            wrong = true;
        }
    }
    for (size_t i = 0; i < file->count && !wrong; i++) {
        if (file->lines[i].name != NULL) {
            print_entry(&file->lines[i]);
        }
    }
    if (!wrong) {
        printf("%d\t%s", file->last_ring, file->base != NULL ? file->base : "");
    }
    puts("");
}

int main(void)
{
    char *hex = NULL;
    size_t capacity = 0;
    for (ssize_t length; (length = getline(&hex, &capacity, stdin)) > 0;) {
        size_t size = (size_t)length / 2;
        char *bytes = malloc(size); // of the exact size, so that reading past the end is caught
        for (size_t i = 0; i < size; i++) {
            bytes[i] = (char)strtol((char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
        }
        scuta_label_file file = scuta_label_file_parse(bytes, size);
        print_file(&file);
        scuta_label_file_free(&file);
        free(bytes);
    }
    free(hex);
    return 0;
}
