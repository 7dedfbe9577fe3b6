/* Small jobs on strings. */
#ifndef BASE_TEXT_H
#define BASE_TEXT_H

#include "base/bytes.h"
#include "base/macros.h"

#include <stdio.h>

/* A short phrase returned by value, to be used as `printf("%s", text_words(...).text)`. */
struct words {
    char text[112];
};

struct words text_words(const char *format, ...) PRINTF_LIKE(1);

/* Appends to the string in `buffer`, cutting off what does not fit. */
void text_append(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);

/* The length of the valid UTF-8 sequence at `text`, or 0. */
size_t text_utf8_length(const char *text);

/* Copies foreign text as valid UTF-8 on one line: control characters and stray octets become \xNN. */
void text_clean(char *buffer, size_t size, const char *text);

/* Writes a label and a sentence, folded to 79 columns with the later lines indented under the first. */
void text_fold(FILE *out, const char *label, int indent, const char *sentence);

/* The number of one-character edits between two names, ignoring case. */
unsigned text_distance(const char *a, const char *b);

/* Decodes hex digits into `out` and shrinks it to fit. False if they are not pairs of digits, or too many. */
bool text_unhex(const char *digits, struct bytes *out);

/* As many octets as fit, in hex digits. */
void text_hex(char *buffer, size_t size, struct bytes bytes);

/* The name with '_' for each '-', as files and JSON have it. */
struct words text_identifier(const char *name);

static inline const char *text_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
