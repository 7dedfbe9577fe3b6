#include "settings/settings_text.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    MAX_DEPTH = 8,
    MAX_GROUP_SETTINGS = 100, /* libconfig's time is quadratic in this */
    MAX_VALUES = 500000,      /* bounds its memory */
};

struct scan {
    char *at;
    char *last; /* the token before, or NULL */
    unsigned depth;
    char *opened[MAX_DEPTH + 1];
    unsigned settings[MAX_DEPTH + 1];
    unsigned values;
    const char *padded; /* the first number that had a leading zero, or NULL */
};

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static void blank(struct scan *scan, size_t length)
{
    for (; length; length--, scan->at++)
        if (*scan->at != '\n')
            *scan->at = ' ';
}

static size_t filler_length(const char *at)
{
    if (*at == '#' || starts_with(at, "//"))
        return strcspn(at, "\n");
    if (starts_with(at, "/*")) {
        const char *end = at + 2;
        while (*end && !starts_with(end, "*/"))
            end++;
        return *end ? (size_t)(end + 2 - at) : 0;
    }
    if (starts_with(at, "\xc2\xa0"))
        return 2;
    return isspace((unsigned char)*at) ? 1 : 0;
}

/* libconfig leaks a string that it meets anywhere else, on every reload. */
static bool expects_value(const struct scan *scan)
{
    const bool in_list = scan->depth && *scan->opened[scan->depth] != '{';
    return scan->last && strchr(in_list ? "([,\"" : "=:\"", *scan->last);
}

static bool scan_string(struct scan *scan, struct error *error)
{
    if (!expects_value(scan))
        return error_set(
            error, "quoted text is out of place here (a name has no quotes; is an '=' or a ',' missing?)");
    const char quote = *scan->at;
    char *end = scan->at + 1;
    for (; *end != quote; end += text_utf8_length(end)) {
        if (!text_utf8_length(end))
            return error_set(error, "quoted text is in an unknown encoding; save the file as UTF-8");
        if (!*end || *end == '\n')
            return error_set(error, "a quote (%c) is not closed on its line", quote);
        if (quote == '\'' && (*end == '"' || *end == '\\'))
            return error_set(error, "write this text in double quotes, not single quotes");
        if (starts_with(end, "\\x00") || starts_with(end, "\\X00"))
            return error_set(error, "text cannot hold \\x00");
        if (*end == '\\' && (end[1] == '"' || end[1] == '\\'))
            end++;
    }
    *scan->at = *end = '"';
    scan->at = end + 1;
    return true;
}

/* Some versions of libconfig read 010 as 8, and others as 10. The zeros make way for the sign, or for spaces.
 */
static void drop_leading_zeros(struct scan *scan)
{
    const char first = *scan->at;
    const bool has_sign = first == '+' || first == '-';
    for (char *at = scan->at; at[has_sign] == '0' && isdigit((unsigned char)at[has_sign + 1]); at++) {
        at[0] = ' ';
        if (has_sign)
            at[1] = first;
        scan->padded = scan->padded ? scan->padded : at;
    }
}

static bool scan_word(struct scan *scan, struct error *error)
{
    const char *word = scan->at;
    size_t length = 1;
    while (isalnum((unsigned char)word[length]) || (word[length] && strchr("_-.+*", word[length])))
        length++;
    const int shown = (int)MIN(length, 40);
    const bool is_number = !isalpha((unsigned char)*word);
    char *end;
    const double number = strtod(word, &end);
    if (is_number && end != word + length &&
        strcmp(text_words("%.*s", (int)(word + length - end), end).text, "L") != 0)
        return error_set(error,
                         "%.*s is not a number; text such as \"10ms\" or an address needs double quotes",
                         shown, word);
    if (is_number && !(number >= INT32_MIN && number <= INT32_MAX))
        return error_set(error, "%.*s is out of range; a number beyond %d needs double quotes", shown, word,
                         INT32_MAX);
    drop_leading_zeros(scan);
    scan->at += length;
    return true;
}

static bool scan_mark(struct scan *scan, struct error *error)
{
    const char mark = *scan->at;
    if (strchr("{([", mark)) {
        if (scan->depth == MAX_DEPTH)
            return error_set(error, "brackets are nested too deeply (at most %d)", MAX_DEPTH);
        scan->opened[++scan->depth] = scan->at;
        scan->settings[scan->depth] = 0;
    } else if (strchr("})]", mark)) {
        if (scan->depth == 0)
            return error_set(error, "'%c' closes nothing", mark);
        scan->depth--;
        if (scan->last && *scan->last == ',')
            *scan->last = ' ';
        if (mark == ']' && *scan->opened[scan->depth + 1] == '[') {
            *scan->opened[scan->depth + 1] = '(';
            *scan->at = ')';
        }
    } else if (strchr("=:", mark)) {
        if (++scan->settings[scan->depth] > MAX_GROUP_SETTINGS)
            return error_set(error, "too many settings in one group (at most %d)", MAX_GROUP_SETTINGS);
    } else if (!strchr(",;", mark)) {
        return error_set(error, "'%c' cannot stand here; text needs double quotes", mark);
    }
    scan->at++;
    return true;
}

static bool scan_token(struct scan *scan, struct error *error)
{
    const unsigned char first = (unsigned char)*scan->at;
    if (!strchr("=:,;})]", first) && ++scan->values > MAX_VALUES)
        return error_set(error, "too many names and values (at most %d)", MAX_VALUES);
    if (first == '"' || first == '\'')
        return scan_string(scan, error);
    if (isalnum(first) || strchr("+-.", first))
        return scan_word(scan, error);
    if (starts_with(scan->at, "/*"))
        return error_set(error, "a /* comment is never closed");
    if (starts_with(scan->at, "@include"))
        return error_set(error, "@include is not supported; put the settings in this file");
    if (first >= 0x80)
        return error_set(error,
                         "a character that is not ASCII (a typographic quote or dash?) outside of quotes");
    return scan_mark(scan, error);
}

static bool scan_all(struct scan *scan, struct error *error)
{
    while (*scan->at) {
        const size_t filler = filler_length(scan->at);
        if (filler) {
            blank(scan, filler);
            continue;
        }
        char *const token = scan->at;
        if (!scan_token(scan, error))
            return false;
        scan->last = token + strspn(token, " ");
    }
    return scan->depth == 0 || error_set(error, "'%c' is never closed", *scan->opened[scan->depth]);
}

bool settings_text_prepare(char *text, unsigned *line, struct error *error)
{
    struct scan scan = {.at = text};
    const bool sound = scan_all(&scan, error);
    const char *fault = *scan.at ? scan.at : scan.opened[scan.depth];
    const char *place = sound ? scan.padded : fault;
    *line = place != NULL;
    for (const char *at = text; place && at < place; at++)
        *line += *at == '\n';
    return sound;
}
