/* Time is int64_t nanoseconds everywhere. */
#ifndef BASE_NANOS_H
#define BASE_NANOS_H

#include <stdint.h>

#define NANOS_US INT64_C(1000)
#define NANOS_MS INT64_C(1000000)
#define NANOS_S INT64_C(1000000000)
#define NANOS_MINUTE (60 * NANOS_S)
#define NANOS_HOUR (3600 * NANOS_S)
#define NANOS_DAY (24 * NANOS_HOUR)

/* A deadline that never comes. */
#define NANOS_NEVER INT64_MAX

/* A time or delay that was not measured. Reports show it as unknown. */
#define NANOS_UNKNOWN INT64_MIN

/* Returns later - earlier, or NANOS_UNKNOWN if either is unknown or the difference does not fit. */
static inline int64_t nanos_between(int64_t earlier, int64_t later)
{
    int64_t difference;
    if (earlier == NANOS_UNKNOWN || later == NANOS_UNKNOWN ||
        __builtin_sub_overflow(later, earlier, &difference))
        return NANOS_UNKNOWN;
    return difference;
}

#endif
