/*
 * How probes slow down when they or their replies are marked CE, as RFC 3168 demands of whoever sends
 * ECN-capable packets. Once in a round trip the gap doubles for a mark, or shrinks by a step without one. It
 * never grows beyond one packet in a round trip, which is less than any transport would send.
 */
#ifndef SENDER_PROBE_BACKOFF_H
#define SENDER_PROBE_BACKOFF_H

#include "base/macros.h"
#include "base/nanos.h"

#include <stdbool.h>

/* Starts as zeros. */
struct backoff {
    int64_t extra;                 /* to be added to the gap between two probes */
    int64_t slowed_at, changed_at; /* monotonic */
};

struct backoff_evidence {
    bool marked;
    int64_t now, round_trip;
    int64_t gap;     /* as it was asked for */
    int64_t packets; /* that each probe causes in the busier direction */
};

/* Returns whether it has slowed down. */
static inline bool backoff_take(struct backoff *backoff, struct backoff_evidence evidence)
{
    const int64_t before = backoff->extra;
    if (evidence.now - (evidence.marked ? backoff->slowed_at : backoff->changed_at) < evidence.round_trip)
        return false;
    const int64_t most = MAX(evidence.packets * evidence.round_trip - evidence.gap, 0);
    backoff->extra = evidence.marked ? MIN(2 * before + evidence.gap, most) : MAX(before - evidence.gap, 0);
    backoff->changed_at = evidence.now;
    if (evidence.marked)
        backoff->slowed_at = evidence.now;
    return backoff->extra > before;
}

#endif
