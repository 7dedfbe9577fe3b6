/*
 * The second half of the fast search: it keeps a full line full, and loses as little as it can.
 *
 * While a queue stands, what arrives is the capacity, and the rate is set to bring the queue to a target. The
 * orders that are still under way are allowed for. A policer shows no queue, nor does a buffer that is
 * shorter than the jitter. There the rate rises slowly above the capacity until loss shows it again.
 */
#ifndef CAPACITY_SEARCH_HOLD_H
#define CAPACITY_SEARCH_HOLD_H

#include "capacity/search/climb.h"

/* Times are milliseconds, and rates bit/s. */
struct hold {
    double capacity;
    double certainty; /* the time over which that was measured */
    double room;      /* the longest queue seen since the last overflow */
    bool bounded;     /* the buffer has overflowed, so it has no more room than that */
    double began;     /* when the climb ended */
    double full_at;   /* when the line was last seen to be full */
    bool measured;    /* the capacity is no longer the climb's guess */
    bool was_busy;    /* a queue stood in the last step */
    bool ebbing;      /* the target is at the lower end of its sway */
    bool confirmed;   /* the line has been seen to be full since the climb ended */
    double dip;       /* until the next report, the rate is this share below the capacity */
    double dip_until;
    int surprise; /* the last step's rate lay far above (1) or below (-1) the capacity */
    struct excess {
        struct loss_count count; /* since the loss last ran no higher than chance */
        double bits, length;
    } excess;
    struct level { /* the steps since the delay last moved */
        double queue, steps;
        double highest, bits, length; /* of what they carried */
        double strayed;               /* by how much the changes of that rate would have moved a queue */
    } level;
};

void hold_begin(struct hold *hold, const struct summit *summit, const struct step *step);

/*
 * Takes a step. Tells whether the line is to be climbed again: because it has long had room to spare, or
 * because what seemed a queue was a longer route.
 */
bool hold_observe(struct hold *hold, struct survey *survey, const struct step *step);

double hold_order(const struct hold *hold, const struct survey *survey, const struct step *step);

#endif
