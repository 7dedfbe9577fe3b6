#include "stamp-reflector/config/ranges.h"

static bool parse_prefix(const struct field *field, const char *text, void *value, struct error *error)
{
    struct allow_list *prefixes = value;
    prefixes->given = true;
    return prefixes_add(prefixes->values, &prefixes->count, ALLOW_LIST_SIZE, text, error);
}

static void clear_prefixes(void *value)
{
    struct allow_list *prefixes = value;
    prefixes->given = true;
    prefixes->count = 0;
}

static bool parse_port_range(const struct field *field, const char *text, void *value, struct error *error)
{
    struct port_range *range = value;
    const size_t length = strcspn(text, "-");
    if (length == 0 || (text[length] && !text[length + 1]))
        return error_set(error, "'%.40s' is not a range of ports such as 30000-30099", text);
    if (!field_number.parse(field, text_words("%.*s", (int)length, text).text, &range->first, error) ||
        !field_number.parse(field, text[length] ? text + length + 1 : text, &range->last, error))
        return false;
    return range->first <= range->last || error_set(error, "the range %.40s runs backwards", text);
}

const struct field_type allow_list_field = {
    .shape = FIELD_LIST, .parse = parse_prefix, .clear = clear_prefixes};
const struct field_type port_range_field = {.shape = FIELD_QUANTITY, .parse = parse_port_range};
