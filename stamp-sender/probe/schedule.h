/* When probes are due. The times lie on a fixed grid, so lateness does not add up. */
#ifndef SENDER_PROBE_SCHEDULE_H
#define SENDER_PROBE_SCHEDULE_H

#include "crypto/random.h"

struct schedule {
    int64_t interval; /* for a Poisson schedule, the mean */
    bool poisson;
    struct random random;
    int64_t slot; /* on the grid */
    int64_t due;  /* later than the slot while it catches up, or if its owner postpones one probe */
};

void schedule_start(struct schedule *schedule, int64_t first);

/*
 * Moves on after a probe was sent at `now`. A little lateness is made up at no more than twice the rate;
 * after a stall the slots that have passed are given up, and their number returned.
 */
uint64_t schedule_advance(struct schedule *schedule, int64_t now);

#endif
