#include "stamp-sender/plan/host_list.h"

#include "base/memory.h"
#include "net/host.h"

#include <ctype.h>
#include <strings.h>

#define BLANKS " \t"
#define SEPARATORS ",;"

/* The columns of one line, in a copy of it. */
struct cells {
    char *host, *name;
};

static char *skip_blanks(char *text)
{
    return text + strspn(text, BLANKS);
}

static char *trim(char *text)
{
    size_t length = strlen(text);
    while (length && strchr(BLANKS, text[length - 1]))
        text[--length] = '\0';
    return skip_blanks(text);
}

/* Copying from a page or a document leaves no-break spaces behind, and spaces and marks of no width. */
static void blank_odd_spaces(char *line)
{
    static const char *const odd[] = {"\u00a0", "\u200b", "\u200e", "\u200f", "\ufeff"};
    for (size_t i = 0; i < COUNT_OF(odd); i++) {
        for (char *at = line; (at = strstr(at, odd[i]));) {
            const char *rest = at + strlen(odd[i]);
            *at++ = ' ';
            memmove(at, rest, strlen(rest) + 1);
        }
    }
}

/* Copies what stands in the quotes at `*at` to `cell`, where two quotes are one. */
static bool take_quoted(const char **at, char *cell, struct error *error)
{
    const char *in = *at + 1;
    for (; in[0] != '"' || in[1] == '"'; in += 1 + (*in == '"')) {
        if (!*in)
            return error_set(error, "a quote is not closed");
        *cell++ = *in;
    }
    *cell = '\0';
    *at = in + 1;
    return true;
}

/* A spreadsheet does not quote "Rack #3", so in a column a '#' begins a comment only before a blank. */
static bool is_comment(const char *at, bool in_column)
{
    return *at == '#' &&
           (in_column ? at[-1] == '\t' || (at[-1] == ' ' && strchr(BLANKS, at[1])) || at[1] == ' '
                      : strchr(BLANKS, at[-1]) != NULL);
}

/* `separator` is what came after the first cell: a blank, a tab, a comma or a semicolon. */
static bool take_second(const char *at, char separator, char *cell, struct error *error)
{
    const bool in_column = separator != ' ';
    const bool is_quoted = *at == '"';
    if (is_quoted && !take_quoted(&at, cell, error))
        return false;
    for (const char *start = at; !is_quoted && *at && !(in_column && *at == separator); at++) {
        if ((at == start || strchr(BLANKS, at[-1])) && is_comment(at, in_column))
            break;
        *cell++ = (char)(*at == '\t' ? ' ' : *at);
    }
    at += strspn(at, BLANKS SEPARATORS "\"");
    return !*at || *at == '#' ||
           error_set(error,
                     "'%.40s' is one column too many; a line has a host and a name, which is put in "
                     "double quotes if it holds the separator",
                     at);
}

/* A host ends at a blank. A name that stands before it may hold blanks, if a separator follows. */
static size_t first_length(const char *at, bool is_name)
{
    if (*at == '#')
        return strlen(at);
    size_t length = 0;
    while (is_name && !strchr("\t" SEPARATORS, at[length]) && !(length && is_comment(at + length, true)))
        length++;
    return is_name && at[length] && at[length] != '#' ? length : strcspn(at, BLANKS SEPARATORS "#");
}

/* Both cells come as zeros, each with room for the line. With `name_first`, they are filled in reverse. */
static bool split(const char *at, bool name_first, struct cells cells, struct error *error)
{
    char *first = name_first ? cells.name : cells.host;
    at += strspn(at, BLANKS);
    if (*at == '"') {
        if (!take_quoted(&at, first, error))
            return false;
    } else {
        const size_t length = first_length(at, name_first);
        memcpy(first, at, length);
        at += length;
    }
    if (*skip_blanks(first) == '#') {
        *first = '\0';
        return true;
    }
    const size_t blanks = strspn(at, BLANKS);
    char separator = memchr(at, '\t', blanks) ? '\t' : ' ';
    at += blanks;
    if (name_first && (!*at || *at == '#') && separator == ' ') { /* a lone word is the host */
        memcpy(cells.host, first, strlen(first));
        *first = '\0';
    }
    if (*at == '#')
        return true;
    if (*at && strchr(SEPARATORS, *at))
        separator = *at++;
    return take_second(at + strspn(at, BLANKS), separator, name_first ? cells.host : cells.name, error);
}

static bool is_among(const char *const *words, const char *text, size_t length)
{
    for (; *words; words++)
        if (strlen(*words) == length && strncasecmp(*words, text, length) == 0)
            return true;
    return false;
}

enum heading { HEADING_NONE, HEADING_HOST_FIRST, HEADING_NAME_FIRST };

/* A row that names the columns. It is compared without its blanks, separators and quotes. */
static enum heading heading_of(const char *line)
{
    static const char *const hosts[] = {"host", "hosts",     "hostname", "address",
                                        "ip",   "ipaddress", "fqdn",     NULL};
    static const char *const names[] = {"",     "name",     "label",  "description", "alias",  "comment",
                                        "site", "location", "target", "hostname",    "device", NULL};
    struct words letters = {""};
    size_t length = 0;
    for (; *line && length + 1 < sizeof letters.text; line++) {
        if (isalpha((unsigned char)*line))
            letters.text[length++] = *line;
        else if (!strchr(BLANKS SEPARATORS "\"_", *line))
            return HEADING_NONE;
        else if (length && strchr("\t" SEPARATORS, *line) && strncasecmp(line + 1, "name", 4) == 0 &&
                 !line[5 + strspn(line + 5, BLANKS SEPARATORS)])
            return HEADING_HOST_FIRST;
    }
    for (size_t cut = length; cut > 0; cut--)
        if (is_among(hosts, letters.text, cut) && is_among(names, letters.text + cut, length - cut))
            return HEADING_HOST_FIRST;
    for (size_t cut = 1; cut < length; cut++)
        if (is_among(names, letters.text, cut) && is_among(hosts, letters.text + cut, length - cut))
            return HEADING_NAME_FIRST;
    return HEADING_NONE;
}

struct reading {
    host_list_take *take;
    void *context;
    unsigned line;
    bool has_begun; /* a heading or a host has been read */
    enum heading heading;
};

static bool read_row(struct reading *reading, char *line, struct cells cells, struct error *error)
{
    struct host host;
    blank_odd_spaces(line);
    /* Excel's way to state the separator. */
    if (strncasecmp(line + (*line == '"'), "sep=", strlen("sep=")) == 0)
        return true;
    /* Lists that were joined have headings further down too. There a lone word is a host. */
    const enum heading heading = heading_of(line);
    if (heading != HEADING_NONE && (!reading->has_begun || strpbrk(line, SEPARATORS))) {
        reading->heading = heading;
        reading->has_begun = true;
        return true;
    }
    if (!split(line, reading->heading == HEADING_NAME_FIRST, cells, error))
        return false;
    const struct host_list_row row = {
        .line = reading->line, .host = trim(cells.host), .name = trim(cells.name)};
    if (!*row.host && !*row.name)
        return true;
    reading->has_begun = true;
    if (!*row.host)
        return error_set(error, "'%.40s' has no host", row.name);
    if ((*row.name == '=' || *row.name == '{') && strcspn(line, "={") < strcspn(line, SEPARATORS))
        return error_set(error, "that is a setting, not a host");
    return host_parse(row.host, &host, error) && host_check_name(&host, error) &&
           reading->take(reading->context, &row, error);
}

bool host_list_parse(const char *path, const char *text, host_list_take *take, void *context,
                     struct error *error)
{
    struct reading reading = {.take = take, .context = context};
    while (*text) {
        const size_t length = strcspn(text, "\n");
        char *line = memory_new(3, length + 1);
        memcpy(line, text, length);
        reading.line++;
        const bool done =
            read_row(&reading, line, (struct cells){line + length + 1, line + 2 * (length + 1)}, error);
        free(line);
        if (!done)
            return error_prefix(error, "%s:%u: ", path, reading.line);
        text += length + (text[length] == '\n');
    }
    return true;
}

static bool count_row(void *context, const struct host_list_row *row, struct error *error)
{
    ++*(size_t *)context;
    return true;
}

bool host_list_is_likely(const char *text)
{
    struct error ignored;
    size_t hosts = 0;
    const bool parses = host_list_parse("", text, count_row, &hosts, &ignored);
    return hosts && (parses ? !strchr(text, '{') : !strpbrk(text, "={"));
}
