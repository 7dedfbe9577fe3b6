#include "stamp-sender/plan/host_list.h"

#include "base/memory.h"
#include "net/host.h"

#include <ctype.h>
#include <strings.h>

#define BLANKS " \t"
#define SEPARATORS ",;"

/* The columns of one line, in a copy of it. */
struct cells {
    char *first, *second;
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

/* Copying from a page or a document leaves no-break spaces behind. */
static void blank_odd_spaces(char *line)
{
    char *out = line;
    for (const char *in = line; *in; in++) {
        const bool is_odd = strncmp(in, "\xc2\xa0", 2) == 0;
        in += is_odd;
        *out++ = (char)(is_odd ? ' ' : *in);
    }
    *out = '\0';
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

/* `separator` is what came after the host: a blank, a tab, a comma or a semicolon. */
static bool take_name(const char *at, char separator, char *name, struct error *error)
{
    const bool in_column = separator != ' ';
    const bool is_quoted = *at == '"';
    if (is_quoted && !take_quoted(&at, name, error))
        return false;
    for (const char *start = at; !is_quoted && *at && !(in_column && *at == separator); at++) {
        if ((at == start || strchr(BLANKS, at[-1])) && is_comment(at, in_column))
            break;
        *name++ = (char)(*at == '\t' ? ' ' : *at);
    }
    at += strspn(at, BLANKS SEPARATORS "\"");
    return !*at || *at == '#' ||
           error_set(error,
                     "'%.40s' stands after the name; a line has a host and a name, which is put in "
                     "double quotes if it holds the separator",
                     at);
}

/* Both cells come as zeros, each with room for the line. */
static bool split(const char *at, struct cells cells, struct error *error)
{
    at += strspn(at, BLANKS);
    if (*at == '"') {
        if (!take_quoted(&at, cells.first, error))
            return false;
    } else {
        const size_t length = *at == '#' ? strlen(at) : strcspn(at, BLANKS SEPARATORS "#");
        memcpy(cells.first, at, length);
        at += length;
    }
    if (*at == '#' || *skip_blanks(cells.first) == '#')
        return true;
    const size_t blanks = strspn(at, BLANKS);
    char separator = memchr(at, '\t', blanks) ? '\t' : ' ';
    at += blanks;
    if (*at && strchr(SEPARATORS, *at))
        separator = *at++;
    return take_name(at + strspn(at, BLANKS), separator, cells.second, error);
}

static bool is_among(const char *const *words, const char *text, size_t length)
{
    for (; *words; words++)
        if (strlen(*words) == length && strncasecmp(*words, text, length) == 0)
            return true;
    return false;
}

enum heading { HEADING_NONE, HEADING_HOST_FIRST, HEADING_NAME_FIRST };

/* A first row that names the columns. It is compared without its blanks, separators and quotes. */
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

/* With the name first, the host is what follows the last separator. It is moved to the front. */
static void turn_round(char *line, char *spare)
{
    size_t end = strlen(line);
    while (end && strchr(BLANKS SEPARATORS, line[end - 1]))
        end--;
    size_t start = end;
    while (start && !strchr(BLANKS SEPARATORS, line[start - 1]))
        start--;
    if (!start || line[strspn(line, BLANKS "\"")] == '#')
        return;
    memcpy(spare, line, start);
    memmove(line, line + start, end - start);
    line[end - start] = spare[start - 1];
    memcpy(line + end - start + 1, spare, start - 1);
    line[end] = '\0';
    memset(spare, 0, start);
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
    if (!reading->has_begun && strncasecmp(line + (*line == '"'), "sep=", strlen("sep=")) == 0)
        return true;
    if (!reading->has_begun && (reading->heading = heading_of(line)) != HEADING_NONE) {
        reading->has_begun = true;
        return true;
    }
    if (reading->heading == HEADING_NAME_FIRST)
        turn_round(line, cells.first);
    if (!split(line, cells, error))
        return false;
    const struct host_list_row row = {
        .line = reading->line, .host = trim(cells.first), .name = trim(cells.second)};
    if (*row.host == '#' || (!*row.host && !*row.name))
        return true;
    reading->has_begun = true;
    if (!*row.host)
        return error_set(error, "'%.40s' has no host before it", row.name);
    if (*row.name == '=' || *row.name == '{')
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
