#include "stamp-sender/figures/tally.h"

#include "base/macros.h"

#include <math.h>

/* Welford's method. */
void tally_add(struct tally *tally, int64_t value)
{
    if (value == NANOS_UNKNOWN)
        return;
    if (!tally->count++)
        tally->min = tally->max = tally->origin = value;
    const double offset = (double)(value - tally->origin);
    const double surprise = offset - tally->mean;
    tally->mean += surprise / (double)tally->count;
    tally->squares += surprise * (offset - tally->mean);
    tally->sum += (double)value;
    tally->min = MIN(tally->min, value);
    tally->max = MAX(tally->max, value);
}

struct spread tally_spread(const struct tally *tally)
{
    struct spread spread = {.min = NANOS_UNKNOWN,
                            .mean = NANOS_UNKNOWN,
                            .p50 = NANOS_UNKNOWN,
                            .p90 = NANOS_UNKNOWN,
                            .p99 = NANOS_UNKNOWN,
                            .max = NANOS_UNKNOWN,
                            .stddev = NANOS_UNKNOWN};
    if (tally->count) {
        spread.min = tally->min;
        spread.mean = tally->origin + llround(tally->mean);
        spread.max = tally->max;
        spread.stddev = llround(sqrt(tally->squares / (double)tally->count));
    }
    return spread;
}
