#include "stamp-sender/probe/schedule.h"

#include "base/macros.h"
#include "base/nanos.h"

#include <math.h>

/* Lateness up to this is an ordinary scheduling delay, and not a stall. */
#define TOLERANCE (4 * NANOS_MS)

void schedule_start(struct schedule *schedule, int64_t first)
{
    schedule->slot = schedule->due = first;
}

uint64_t schedule_advance(struct schedule *schedule, int64_t now)
{
    const int64_t lateness = now - schedule->slot;
    const int64_t missed = lateness > TOLERANCE ? lateness / schedule->interval : 0;
    int64_t gap = schedule->interval;
    if (schedule->poisson)
        gap = llround(-log(random_fraction(&schedule->random)) * (double)gap);
    schedule->slot += missed * schedule->interval + gap;
    schedule->due = MAX(schedule->slot, now + gap / 2);
    return (uint64_t)missed;
}
