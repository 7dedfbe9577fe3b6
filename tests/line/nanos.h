/* Time is in nanoseconds, and on the system clock, because the kernel stamps frames with that. */
#ifndef LINE_NANOS_H
#define LINE_NANOS_H

#include <stdint.h>
#include <time.h>

#define MILLISECOND INT64_C(1000000)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

static inline int64_t nanos_of(struct timespec time)
{
    return time.tv_sec * SECOND + time.tv_nsec;
}

static inline int64_t nanos_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_REALTIME, &time);
    return nanos_of(time);
}

static inline int64_t nanos_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t nanos_max(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
