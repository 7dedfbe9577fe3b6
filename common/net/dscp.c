#include "net/dscp.h"

#include "base/units.h"

#include <strings.h>

/* The first name of a code point is the one shown. */
static const struct {
    char name[8];
    uint8_t dscp;
} names[] = {
    {"CS0", 0},   {"BE", 0},    {"DF", 0},    {"default", 0}, {"LE", 1},    {"CS1", 8},   {"AF11", 10},
    {"AF12", 12}, {"AF13", 14}, {"CS2", 16},  {"AF21", 18},   {"AF22", 20}, {"AF23", 22}, {"CS3", 24},
    {"AF31", 26}, {"AF32", 28}, {"AF33", 30}, {"CS4", 32},    {"AF41", 34}, {"AF42", 36}, {"AF43", 38},
    {"CS5", 40},  {"VA", 44},   {"EF", 46},   {"CS6", 48},    {"CS7", 56},
};

struct words dscp_name(unsigned dscp)
{
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (names[i].dscp == dscp)
            return text_words("%s", names[i].name);
    return units_number(dscp);
}

const char *dscp_ecn_name(unsigned ecn)
{
    static const char *const ecn_names[] = {"Not-ECT", "ECT(1)", "ECT(0)", "CE"};
    return ecn_names[ecn & 3];
}

static bool parse_dscp(const struct field *field, const char *text, void *value, struct error *error)
{
    int64_t *const dscp = value;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcasecmp(names[i].name, text) == 0) {
            *dscp = names[i].dscp;
            return true;
        }
    }
    return (units_parse_number(text, dscp, error) && *dscp >= 0 && *dscp < DSCP_COUNT) ||
           error_set(error, "'%.40s' is not a DSCP (0 to 63, EF, VA, LE, CS0 to CS7, AF11 to AF43)", text);
}

static bool add_to_set(const struct field *field, const char *item, void *value, struct error *error)
{
    uint64_t *const set = value;
    int64_t dscp;
    if (strcasecmp(item, "all") == 0) {
        *set = UINT64_MAX;
    } else if (strcasecmp(item, "none") != 0) {
        if (!parse_dscp(field, item, &dscp, error))
            return false;
        *set |= UINT64_C(1) << dscp;
    }
    return true;
}

static bool parse_set(const struct field *field, const char *text, void *value, struct error *error)
{
    return field_split(field, text, value, error, add_to_set);
}

static void clear_set(void *value)
{
    *(uint64_t *)value = 0;
}

const struct field_type dscp_field = {.shape = FIELD_QUANTITY, .parse = parse_dscp, .size = sizeof(int64_t)};
const struct field_type dscp_set_field = {
    .shape = FIELD_LIST, .parse = parse_set, .clear = clear_set, .size = sizeof(uint64_t)};
