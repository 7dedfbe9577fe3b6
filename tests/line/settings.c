#include "settings.h"

#include <err.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The ranges keep the arithmetic sound and catch slips. They do not promise that the machine keeps up. */
enum {
    MAX_MBIT = 10000,
    MAX_MS = 60000,
    MAX_BURST_KB = 1000000,
    MAX_PERCENT = 100,
    MAX_MTU = UINT16_MAX,
};

/* At this rate a full packet takes 12 s. Far below it, a packet's time would overflow. */
#define MIN_MBIT 0.001

struct field {
    const char *name;
    size_t offset;
    double max;
    const char *meaning;
    bool is_whole;
};

#define MEMBER(name) #name, offsetof(struct settings, name)

static const struct field FIELDS[] = {
    {MEMBER(mbit), MAX_MBIT, "the bottleneck's rate at the IP layer, in Mbit/s"},
    {MEMBER(queue), MAX_MS, "the bottleneck's buffer, in ms"},
    {MEMBER(burst), MAX_BURST_KB, "a policer instead of the buffer: its bucket, in kB"},
    {MEMBER(mark), MAX_MS, "ECN-capable packets get CE above this queue, in ms"},
    {MEMBER(delay), MAX_MS, "the delay after the bottleneck, in ms"},
    {MEMBER(jitter), MAX_MS, "up to this many ms more, keeping the order"},
    {MEMBER(slot), MAX_MS, "packets leave together, once in this many ms"},
    {MEMBER(loss), MAX_PERCENT, "random loss of UDP packets, in percent"},
    {MEMBER(late), MAX_PERCENT, "the percentage of packets that take 3 ms longer, and are overtaken"},
    {MEMBER(mtu), MAX_MTU, "UDP packets of more IP octets vanish in silence", true},
    {MEMBER(seed), UINT32_MAX, "makes the random draws the same in each run", true},
};

enum { FIELD_COUNT = sizeof FIELDS / sizeof FIELDS[0] };

struct parser {
    struct settings *settings;
    const char *direction;
    bool is_given[FIELD_COUNT];
};

static const struct field *find_field(const char *name, size_t length)
{
    for (const struct field *field = FIELDS; field < FIELDS + FIELD_COUNT; field++)
        if (strlen(field->name) == length && memcmp(field->name, name, length) == 0)
            return field;
    return NULL;
}

static bool parse_value(const struct parser *parser, const struct field *field, const char *text,
                        size_t length)
{
    char *end;
    const double value = strtod(text, &end);

    if (length == 0 || end != text + length || isnan(value) || (field->is_whole && value != floor(value))) {
        warnx("%s: %s needs a %snumber, not '%.*s'", parser->direction, field->name,
              field->is_whole ? "whole " : "", (int)length, text);
        return false;
    }
    if (value < 0 || value > field->max) {
        warnx("%s: %s must be from 0 to %.0f, not %.*s", parser->direction, field->name, field->max,
              (int)length, text);
        return false;
    }
    memcpy((char *)parser->settings + field->offset, &value, sizeof value);
    return true;
}

static bool parse_item(struct parser *parser, const char *item, size_t length)
{
    const char *const equals = memchr(item, '=', length);

    if (!equals) {
        warnx("%s: '%.*s' is not of the form name=value", parser->direction, (int)length, item);
        return false;
    }
    const size_t name_length = (size_t)(equals - item);
    const struct field *const field = find_field(item, name_length);

    if (!field) {
        warnx("%s: unknown setting '%.*s'; run without arguments for the list", parser->direction,
              (int)name_length, item);
        return false;
    }
    if (parser->is_given[field - FIELDS]) {
        warnx("%s: %s is given twice", parser->direction, field->name);
        return false;
    }
    parser->is_given[field - FIELDS] = true;
    return parse_value(parser, field, equals + 1, length - name_length - 1);
}

static bool check_rate(const struct settings *settings, const char *direction)
{
    if (settings->mbit > 0 && settings->mbit < MIN_MBIT) {
        warnx("%s: mbit must be 0 or at least %g, not %g", direction, MIN_MBIT, settings->mbit);
        return false;
    }
    if (settings->burst > 0 && settings->mbit == 0) {
        warnx("%s: burst needs mbit, the rate at which the bucket fills", direction);
        return false;
    }
    return true;
}

bool settings_parse(struct settings *settings, const char *text, const char *direction)
{
    struct parser parser = {settings, direction};

    *settings = (struct settings){0};
    while (*text) {
        const size_t length = strcspn(text, ",");

        if (!parse_item(&parser, text, length))
            return false;
        text += length + (text[length] == ',');
    }
    return check_rate(settings, direction);
}

void settings_describe(FILE *out)
{
    for (const struct field *field = FIELDS; field < FIELDS + FIELD_COUNT; field++)
        fprintf(out, "  %-8s%s (0 to %.0f)\n", field->name, field->meaning, field->max);
}
