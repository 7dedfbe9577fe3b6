/*
 * The first half of the fast search. It sends a pulse, one step long, at a multiple of the rate that the line
 * is known to carry, and goes back to that rate until the pulse's report is in. So it overshoots by one pulse
 * at most, however long the round trip. A pulse that the line delivered no faster than before has found its
 * limit.
 */
#ifndef CAPACITY_SEARCH_CLIMB_H
#define CAPACITY_SEARCH_CLIMB_H

#include "capacity/search/survey.h"

/* After the first overflow the rate dips by this share, as a policer's bucket has hidden how far too high it
 * was. */
#define CLIMB_DIP 0.45

/* Starts as zeros. Times are milliseconds, and rates bit/s. */
struct climb {
    double carried; /* what the line is known to carry */
    double passed;  /* the rate of the last pulse, which did not fill it */
    struct pulse {
        double rate; /* 0: none is under way */
        double from, to;
        double peak;      /* the longest queue since it left */
        double delivered; /* the highest rate of any step since then */
        double lost_bits;
        struct loss_count count;
        bool overflowing; /* the last step lost more than chance explains */
    } pulse;
};

/* What a climb has found out about the bottleneck. */
struct summit {
    double capacity;
    double certainty; /* the time over which that was measured */
    double peak;      /* the longest queue */
    bool overflowed;
    bool rested; /* the rate has already dipped since the overflow */
};

/* Begins again, from a rate that the line carries. */
void climb_restart(struct climb *climb, double carried);

/* Takes a step, and tells whether the line was full. */
bool climb_observe(struct climb *climb, struct survey *survey, const struct step *step,
                   struct summit *summit);

/* The next rate, which is at most `ceiling`. */
double climb_order(struct climb *climb, const struct survey *survey, const struct step *step, double ceiling);

#endif
