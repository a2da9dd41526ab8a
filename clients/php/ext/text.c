// Decodes a text file as editors save it.

#include "label_file.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { INVALID = -1, REPLACEMENT = 0xFFFD };

typedef enum { UTF8, UTF16_LITTLE, UTF16_BIG, CODE_PAGE } encoding;

typedef struct {
    const uint8_t *next;
    const uint8_t *end;
} input;

void *scuta_allocated(void *memory)
{
    if (memory == NULL) {
        abort();
    }
    return memory;
}

static bool is_surrogate(int32_t point)
{
    return point >= 0xD800 && point <= 0xDFFF;
}

static int32_t read_utf8(input *in)
{
    static const int32_t least[] = {0, 0x80, 0x800, 0x10000};
    uint8_t first = *in->next++;
    if (first < 0x80) {
        return first;
    }
    int more = (first >= 0xC0) + (first >= 0xE0) + (first >= 0xF0);
    if (more == 0 || first >= 0xF8 || in->end - in->next < more) {
        return INVALID;
    }
    int32_t point = first & (0x3F >> more);
    for (int i = 0; i < more; i++) {
        uint8_t byte = *in->next++;
        if ((byte & 0xC0) != 0x80) {
            return INVALID;
        }
        point = point << 6 | (byte & 0x3F);
    }
    return point < least[more] || point > 0x10FFFF || is_surrogate(point) ? INVALID : point;
}

static int32_t peek_unit(const input *in, encoding code)
{
    if (in->end - in->next < 2) {
        return INVALID;
    }
    return code == UTF16_BIG ? in->next[0] << 8 | in->next[1] : in->next[1] << 8 | in->next[0];
}

// The input must have an even length.
static int32_t read_utf16(input *in, encoding code)
{
    int32_t first = peek_unit(in, code);
    in->next += 2;
    if (!is_surrogate(first)) {
        return first;
    }
    int32_t second = peek_unit(in, code);
    if (first >= 0xDC00 || !is_surrogate(second) || second < 0xDC00) {
        return REPLACEMENT;
    }
    in->next += 2;
    return 0x10000 + ((first - 0xD800) << 10) + (second - 0xDC00);
}

static int32_t read_point(input *in, encoding code)
{
    if (code == CODE_PAGE) {
        return *in->next++;
    }
    return code == UTF8 ? read_utf8(in) : read_utf16(in, code);
}

static bool starts_with(input in, const char *bytes, size_t count)
{
    return (size_t)(in.end - in.next) >= count && memcmp(in.next, bytes, count) == 0;
}

static encoding detect(input in)
{
    if (starts_with(in, "\xFF\xFE", 2) || (in.end - in.next >= 2 && in.next[1] == 0)) {
        return UTF16_LITTLE;
    }
    if (starts_with(in, "\xFE\xFF", 2) || starts_with(in, "\0", 1)) {
        return UTF16_BIG;
    }
    while (in.next < in.end) {
        if (read_utf8(&in) == INVALID) {
            return CODE_PAGE;
        }
    }
    return UTF8;
}

static int32_t normalize(int32_t point)
{
    static const int32_t spaces[] = {'\t', '\v', '\f', 0x1A, 0xA0, 0x202F, 0x3000, 0xFEFF};
    for (size_t i = 0; i < sizeof spaces / sizeof *spaces; i++) {
        if (point == spaces[i]) {
            return ' ';
        }
    }
    if (point >= 0x2000 && point <= 0x200B) {
        return ' ';
    }
    if (point == '\r') {
        return '\n';
    }
    return point == 0 ? 1 : point;
}

static char *write_utf8(char *out, int32_t point)
{
    static const int32_t marks[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000);
    *out++ = (char)(marks[more] | point >> 6 * more);
    while (more-- > 0) {
        *out++ = (char)(0x80 | (point >> 6 * more & 0x3F));
    }
    return out;
}

char *scuta_decode_text(const char *bytes, size_t size, bool *guessed)
{
    input in = {(const uint8_t *)bytes, (const uint8_t *)bytes + size};
    encoding code = detect(in);
    *guessed = code == CODE_PAGE;
    if (code == UTF16_LITTLE || code == UTF16_BIG) {
        in.end -= size % 2;
    } else if (starts_with(in, "\xEF\xBB\xBF", 3)) {
        in.next += 3;
    }

    char *text = scuta_allocated(malloc(2 * size + 1)); // no byte becomes more than two
    char *out = text;
    int32_t previous = 0;
    while (in.next < in.end) {
        int32_t point = read_point(&in, code);
        if (point != '\n' || previous != '\r') {
            out = write_utf8(out, normalize(point));
        }
        previous = point;
    }
    *out = '\0';
    return text;
}
