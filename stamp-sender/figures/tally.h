/* Count, extremes, mean and deviation of a series of nanoseconds. Starts as zeros. */
#ifndef SENDER_FIGURES_TALLY_H
#define SENDER_FIGURES_TALLY_H

#include "base/nanos.h"

struct tally {
    uint64_t count;
    int64_t min, max;
    int64_t origin; /* the first value: a clock offset of years must not cost the mean its nanoseconds */
    double mean, squares, sum;
};

/* Passes over NANOS_UNKNOWN. */
void tally_add(struct tally *tally, int64_t value);

/* What a report says of a series. Each member is NANOS_UNKNOWN if it was not measured. */
struct spread {
    int64_t min, mean, p50, p90, p99, max, stddev;
};

/* Without percentiles. */
struct spread tally_spread(const struct tally *tally);

#endif
