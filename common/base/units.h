/* Quantities as people write and read them. */
#ifndef BASE_UNITS_H
#define BASE_UNITS_H

#include "base/error.h"

#include <stdint.h>

/* A whole number, in decimal or with 0x in hex. */
bool units_parse_number(const char *text, int64_t *number, struct error *error);

/* "10ms", "1.5s", "15m"; a bare number is seconds. */
bool units_parse_duration(const char *text, int64_t *nanos, struct error *error);

/* "500k", "1.5G"; a bare number is Mbit/s. */
bool units_parse_rate(const char *text, int64_t *bits_per_second, struct error *error);

/* "0.5%" or "0.5", both half of one percent, as parts per billion. */
bool units_parse_percent(const char *text, int64_t *parts_per_billion, struct error *error);

#define UNITS_WHOLE INT64_C(1000000000) /* 100 % in parts per billion */

/* A measured delay to four digits, "20.05 ms", or "unknown". */
struct words units_delay(int64_t nanos);

/* Settings, in the form in which they are parsed: "10ms", "1.5G", "0.5%". */
struct words units_number(int64_t number);
struct words units_duration(int64_t nanos);
struct words units_rate(int64_t bits_per_second);
struct words units_percent(int64_t parts_per_billion);

/* Unix time as ISO 8601 in UTC, with microseconds. */
struct words units_date(int64_t unix_nanos);

#endif
