#include "settings/field.h"

#include "base/units.h"

#include <strings.h>

static bool parse_flag(const struct field *field, const char *text, void *value, struct error *error)
{
    *(bool *)value = strcmp(text, "true") == 0;
    return true;
}

static bool store_in_range(const struct field *field, const char *text, int64_t number,
                           struct words (*show)(int64_t), int64_t *value, struct error *error)
{
    if (number < field->min || number > field->max)
        return error_set(error, "%.60s is out of range (%s to %s)", text, show(field->min).text,
                         show(field->max).text);
    *value = number;
    return true;
}

static bool parse_number(const struct field *field, const char *text, void *value, struct error *error)
{
    int64_t number;
    return units_parse_number(text, &number, error) &&
           store_in_range(field, text, number, units_number, value, error);
}

static bool parse_duration(const struct field *field, const char *text, void *value, struct error *error)
{
    int64_t nanos;
    return units_parse_duration(text, &nanos, error) &&
           store_in_range(field, text, nanos, units_duration, value, error);
}

static bool parse_rate(const struct field *field, const char *text, void *value, struct error *error)
{
    int64_t rate;
    return units_parse_rate(text, &rate, error) &&
           store_in_range(field, text, rate, units_rate, value, error);
}

static bool parse_percent(const struct field *field, const char *text, void *value, struct error *error)
{
    int64_t share;
    return units_parse_percent(text, &share, error) &&
           store_in_range(field, text, share, units_percent, value, error);
}

static bool parse_text(const struct field *field, const char *text, void *value, struct error *error)
{
    const size_t length = strlen(text);
    if (length == 0)
        return error_set(error, "the value is empty");
    if (length >= (size_t)field->max)
        return error_set(error, "'%.40s...' is too long (at most %d octets)", text, (int)field->max - 1);
    memcpy(value, text, length + 1);
    return true;
}

static bool parse_choice(const struct field *field, const char *text, void *value, struct error *error)
{
    char names[256] = "";
    for (unsigned i = 0; field->choices[i]; i++) {
        if (strcasecmp(field->choices[i], text) == 0) {
            memcpy(value, &i, sizeof i);
            return true;
        }
        text_append(names, sizeof names, "%s%s", i ? ", " : "", field->choices[i]);
    }
    return error_set(error, "'%.60s' is not one of %s", text, names);
}

struct field *field_copy(struct field *to, const struct field *from, size_t offset)
{
    for (; from->name; from++, to++) {
        *to = *from;
        to->offset += offset;
    }
    return to;
}

bool field_same(const struct field *table, const void *one, const void *other)
{
    for (const struct field *field = table; field->name; field++) {
        const char *ours = (const char *)one + field->offset;
        const char *theirs = (const char *)other + field->offset;
        if ((field->type->size ? memcmp(ours, theirs, field->type->size) : strcmp(ours, theirs)) != 0)
            return false;
    }
    return true;
}

bool field_split(const struct field *field, const char *text, void *value, struct error *error,
                 bool (*take)(const struct field *field, const char *item, void *value, struct error *error))
{
    for (;; text++) {
        text += strspn(text, " ");
        const size_t length = strcspn(text, ",");
        size_t kept = length;
        while (kept && text[kept - 1] == ' ')
            kept--;
        if (kept >= sizeof(struct words))
            return error_set(error, "'%.40s...' is too long", text);
        if (!take(field, text_words("%.*s", (int)kept, text).text, value, error))
            return false;
        text += length;
        if (!*text)
            return true;
    }
}

static bool add_to_set(const struct field *field, const char *item, void *value, struct error *error)
{
    unsigned *const set = value;
    unsigned index;
    if (strcasecmp(item, "none") == 0)
        return true;
    if (strcasecmp(item, "all") == 0) {
        *set = FIELD_SET_ALL;
        return true;
    }
    if (!parse_choice(field, item, &index, error)) {
        text_append(error->text, sizeof error->text, ", all, none");
        return false;
    }
    *set |= 1U << index;
    return true;
}

static bool parse_set(const struct field *field, const char *text, void *value, struct error *error)
{
    return field_split(field, text, value, error, add_to_set);
}

static void clear_set(void *value)
{
    *(unsigned *)value = 0;
}

const struct field_type field_flag = {.shape = FIELD_FLAG, .parse = parse_flag, .size = sizeof(bool)};
const struct field_type field_number = {
    .shape = FIELD_NUMBER, .parse = parse_number, .size = sizeof(int64_t)};
const struct field_type field_wide_number = {
    .shape = FIELD_QUANTITY, .parse = parse_number, .size = sizeof(int64_t)};
const struct field_type field_duration = {
    .shape = FIELD_QUANTITY, .parse = parse_duration, .size = sizeof(int64_t)};
const struct field_type field_rate = {.shape = FIELD_QUANTITY, .parse = parse_rate, .size = sizeof(int64_t)};
const struct field_type field_percent = {
    .shape = FIELD_QUANTITY, .parse = parse_percent, .size = sizeof(int64_t)};
const struct field_type field_text = {.shape = FIELD_TEXT, .parse = parse_text};
const struct field_type field_choice = {.shape = FIELD_TEXT, .parse = parse_choice, .size = sizeof(unsigned)};
const struct field_type field_set = {
    .shape = FIELD_LIST, .parse = parse_set, .clear = clear_set, .size = sizeof(unsigned)};
const struct field_type field_group = {.shape = FIELD_GROUP};
