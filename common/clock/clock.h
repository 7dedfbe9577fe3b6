/* The system's clocks. */
#ifndef CLOCK_H
#define CLOCK_H

#include "base/nanos.h"

#include <stdbool.h>

/* For schedules and timeouts. */
int64_t clock_monotonic(void);

/* Unix time, the clock of all packet timestamps. */
int64_t clock_realtime(void);

/* TAI has been this far ahead of UTC since 2017. It is assumed until a time daemon has told the kernel. */
#define CLOCK_TAI_OFFSET (37 * NANOS_S)

/* What is known of the real-time clock. */
struct clock_quality {
    bool synchronized;
    int64_t error;      /* of the clock against UTC */
    int64_t tai_offset; /* TAI - UTC */
};

/* Asks the kernel at most once a second in each thread. */
struct clock_quality clock_quality(int64_t monotonic_now);

/* The largest error that a user can vouch for. */
#define CLOCK_MOST_VOUCHED (10 * NANOS_S)

/* The same if the user vouches that the clock is kept to within `error`; 0 leaves it to the kernel. */
static inline struct clock_quality clock_vouched(struct clock_quality quality, int64_t error)
{
    return error ? (struct clock_quality){.synchronized = true,
                                          .error = error,
                                          .tai_offset = quality.tai_offset}
                 : quality;
}

/* Notices steps of the real-time clock: only a step changes its distance from the monotonic one. Start at
 * zeros. */
struct clock_watch {
    int64_t least, most; /* bounds of real time - monotonic time */
    uint32_t steps;
};

/* Returns monotonic time, and counts a step that happened since the last call. */
int64_t clock_watch_read(struct clock_watch *watch);

#endif
