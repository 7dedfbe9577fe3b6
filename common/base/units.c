#include "base/units.h"

#include "base/nanos.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

struct unit {
    const char *suffix;
    int64_t scale;
};

/* A value is printed in the first unit that suits it, so those after the smallest are only read. */
static const struct unit duration_units[] = {
    {"h", NANOS_HOUR}, {"m", NANOS_MINUTE}, {"s", NANOS_S},          {"ms", NANOS_MS}, {"us", NANOS_US},
    {"ns", 1},         {"", NANOS_S},       {"\xc2\xb5s", NANOS_US}, {"d", NANOS_DAY}, {NULL, 0},
};
static const struct unit rate_units[] = {
    {"G", 1000000000}, {"M", 1000000}, {"k", 1000},   {"g", 1000000000},
    {"m", 1000000},    {"K", 1000},    {"", 1000000}, {NULL, 0},
};
static const struct unit percent_units[] = {{"%", UNITS_WHOLE / 100}, {"", UNITS_WHOLE / 100}, {NULL, 0}};

static const char decimal_digits[] = "0123456789";

bool units_parse_number(const char *text, int64_t *number, struct error *error)
{
    const bool hex = text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
    const char *digits = text + (hex ? 2 : text[0] == '-');
    if (!*digits || digits[strspn(digits, hex ? "0123456789abcdefABCDEF" : decimal_digits)])
        return error_set(error, "'%.60s' is not a whole number", text);
    errno = 0;
    *number = strtoll(text, NULL, hex ? 16 : 10);
    return errno == 0 || error_set(error, "'%.60s' is too large", text);
}

static bool parse_scaled(const char *text, const struct unit *unit, const char *kind, int64_t *value,
                         struct error *error)
{
    const size_t whole_digits = strspn(text, decimal_digits);
    const char *fraction = text + whole_digits + (text[whole_digits] == '.');
    const size_t fraction_digits = strspn(fraction, decimal_digits);
    const char *suffix = fraction + fraction_digits;
    suffix += strspn(suffix, " ");
    while (unit->suffix && strcmp(unit->suffix, suffix) != 0)
        unit++;
    if (!unit->suffix || whole_digits + fraction_digits == 0)
        return error_set(error, "'%.60s' is not %s", text, kind);

    double part = 0;
    for (size_t i = fraction_digits; i > 0; i--)
        part = (part + (fraction[i - 1] - '0')) / 10;
    const int64_t whole = whole_digits ? strtoll(text, NULL, 10) : 0;
    if (whole >= INT64_MAX / unit->scale - 1)
        return error_set(error, "'%.60s' is too large", text);
    *value = whole * unit->scale + llround(part * (double)unit->scale);
    return true;
}

bool units_parse_duration(const char *text, int64_t *nanos, struct error *error)
{
    return parse_scaled(text, duration_units, "a duration (such as 0.5 or 10ms; units: ns us ms s m h d)",
                        nanos, error);
}

bool units_parse_rate(const char *text, int64_t *bits_per_second, struct error *error)
{
    return parse_scaled(text, rate_units, "a rate (such as 100 for Mbit/s, or 1.5G; units: k M G)",
                        bits_per_second, error);
}

bool units_parse_percent(const char *text, int64_t *parts_per_billion, struct error *error)
{
    return parse_scaled(text, percent_units, "a percentage (such as 0.5%)", parts_per_billion, error);
}

struct words units_delay(int64_t nanos)
{
    if (nanos == NANOS_UNKNOWN)
        return text_words("unknown");
    const struct unit *unit = &duration_units[2];
    while (unit->scale > 1 && (double)llabs(nanos) < 0.99995 * (double)unit->scale)
        unit++;
    const double value = (double)nanos / (double)unit->scale;
    const int decimals = (fabs(value) < 9.9995) + (fabs(value) < 99.995) + (fabs(value) < 999.95);
    return text_words("%.*f %s", unit->scale == 1 ? 0 : decimals, value, unit->suffix);
}

struct words units_number(int64_t number)
{
    return text_words("%" PRId64, number);
}

static struct words in_unit(int64_t value, const struct unit *unit)
{
    return text_words("%.10g%s", (double)value / (double)unit->scale, unit->suffix);
}

struct words units_duration(int64_t nanos)
{
    if (nanos == 0)
        return text_words("0s");
    const struct unit *unit = duration_units;
    while (unit->scale > NANOS_S && (nanos % unit->scale || nanos == NANOS_MINUTE))
        unit++;
    while (unit->scale > 1 && nanos < unit->scale)
        unit++;
    return in_unit(nanos, unit);
}

struct words units_rate(int64_t bits_per_second)
{
    const struct unit *unit = rate_units;
    while (unit->scale > 1000 && bits_per_second < unit->scale)
        unit++;
    return in_unit(bits_per_second, unit);
}

struct words units_percent(int64_t parts_per_billion)
{
    return in_unit(parts_per_billion, percent_units);
}

struct words units_date(int64_t unix_nanos)
{
    const time_t seconds = (time_t)(unix_nanos / NANOS_S);
    struct tm date;
    struct words words = text_words("unknown");
    if (unix_nanos < 0 || !gmtime_r(&seconds, &date))
        return words;
    strftime(words.text, sizeof words.text, "%Y-%m-%dT%H:%M:%S", &date);
    text_append(words.text, sizeof words.text, ".%06dZ", (int)(unix_nanos % NANOS_S / NANOS_US));
    return words;
}
