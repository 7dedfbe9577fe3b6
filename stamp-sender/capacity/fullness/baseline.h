/* What a path is like when it is not full, read from the calmest parts of a test. Times are milliseconds. */
#ifndef SENDER_CAPACITY_FULLNESS_BASELINE_H
#define SENDER_CAPACITY_FULLNESS_BASELINE_H

#include "stamp-sender/capacity/fullness/timeline.h"

/* Jitter averages out over this time, so the signs of a full path must last as long. */
#define BASELINE_WINDOW_MS 200

struct baseline {
    double delay, jitter;
    double empty;           /* a packet that took no longer than this has met no queue */
    double slack;           /* by how much jitter and rounding may draw packets together */
    double least_queue;     /* the shortest queue that stands out from them */
    double loss, most_loss; /* the share that the path loses at any rate, and the most that this can be */
};

struct baseline baseline_of(struct span all, bool fixed_rate);

/* With fmin or fmax, the lowest or the highest mean delay of any window in a span. */
double baseline_extreme_delay(struct span span, double (*choose)(double, double));

#endif
