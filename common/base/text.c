#include "base/text.h"

#include <ctype.h>
#include <stdarg.h>

enum { LINE_WIDTH = 79, LONGEST_NAME = 64 };

struct words text_words(const char *format, ...)
{
    struct words words;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(words.text, sizeof words.text, format, arguments);
    va_end(arguments);
    return words;
}

void text_append(char *buffer, size_t size, const char *format, ...)
{
    const size_t used = strnlen(buffer, size);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(buffer + used, size - used, format, arguments);
    va_end(arguments);
}

size_t text_utf8_length(const char *text)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t lead = (uint8_t)text[0];
    if (lead < 0x80)
        return 1;
    if (lead < 0xc0 || lead > 0xf4)
        return 0;
    const size_t length = 2U + (lead >= 0xe0) + (lead >= 0xf0);
    uint32_t point = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (((uint8_t)text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | ((uint8_t)text[i] & 0x3fU);
    }
    const bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point < least[length] || point > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(const char *text)
{
    const uint8_t lead = (uint8_t)text[0];
    return lead < 0x20 || lead == 0x7f || (lead == 0xc2 && (uint8_t)text[1] < 0xa0);
}

void text_clean(char *buffer, size_t size, const char *text)
{
    size_t used = 0;
    while (*text) {
        const size_t length = is_control(text) ? 0 : text_utf8_length(text);
        const size_t needed = length ? length : strlen("\\x00");
        if (used + needed >= size)
            break;
        if (length)
            memcpy(buffer + used, text, length);
        else
            snprintf(buffer + used, size - used, "\\x%02x", (uint8_t)*text);
        used += needed;
        text += MAX(length, 1);
    }
    buffer[used] = '\0';
}

void text_fold(FILE *out, const char *label, int indent, const char *sentence)
{
    if ((int)strlen(label) >= indent && *label) {
        fprintf(out, "%s\n", label);
        label = "";
    }
    const size_t room = (size_t)(LINE_WIDTH - indent);
    do {
        size_t length = strlen(sentence);
        if (length > room) {
            const char *space = memrchr(sentence, ' ', room + 1);
            length = space ? (size_t)(space - sentence) : strcspn(sentence, " ");
        }
        fprintf(out, "%-*s%.*s\n", indent, label, (int)length, sentence);
        sentence += length + strspn(sentence + length, " ");
        label = "";
    } while (*sentence);
}

unsigned text_distance(const char *a, const char *b)
{
    const size_t columns = strnlen(b, LONGEST_NAME);
    unsigned row[LONGEST_NAME + 1];
    for (unsigned j = 0; j <= LONGEST_NAME; j++)
        row[j] = j;
    for (unsigned i = 0; i < LONGEST_NAME && a[i]; i++) {
        unsigned diagonal = row[0]++;
        for (size_t j = 1; j <= columns; j++) {
            const bool same = tolower((unsigned char)a[i]) == tolower((unsigned char)b[j - 1]);
            const unsigned replaced = diagonal + !same;
            const unsigned shifted = MIN(row[j], row[j - 1]) + 1;
            diagonal = row[j];
            row[j] = MIN(replaced, shifted);
        }
    }
    return row[columns];
}

static unsigned hex_value(char digit)
{
    return digit <= '9' ? (unsigned)digit - '0' : ((unsigned)digit | 0x20) - 'a' + 10;
}

bool text_unhex(const char *digits, struct bytes *out)
{
    const size_t count = strlen(digits);
    if (count % 2 || count / 2 > out->size || strspn(digits, "0123456789abcdefABCDEF") != count)
        return false;
    out->size = count / 2;
    for (size_t i = 0; i < out->size; i++)
        bytes_put(*out, i, 1, hex_value(digits[2 * i]) << 4 | hex_value(digits[2 * i + 1]));
    return true;
}

void text_hex(char *buffer, size_t size, struct bytes bytes)
{
    *buffer = '\0';
    for (size_t i = 0; i < bytes.size && 2 * i + 2 < size; i++)
        snprintf(buffer + 2 * i, size - 2 * i, "%02x", bytes.data[i]);
}

struct words text_identifier(const char *name)
{
    struct words identifier = text_words("%s", name);
    for (char *dash = identifier.text; (dash = strchr(dash, '-'));)
        *dash = '_';
    return identifier;
}
