/* The signs in a phase's figures of what limited its rate. What follows from them is left to verdict.h. */
#ifndef SENDER_CAPACITY_EVIDENCE_H
#define SENDER_CAPACITY_EVIDENCE_H

#include "stamp-sender/capacity/phase.h"

/* A rate that is at least this share of another has reached it. */
#define EVIDENCE_REACHED 0.98

struct evidence {
    bool saturated;         /* the path was congested in a sub-interval that reached the maximum */
    bool queue_stood;       /* a queue stood in the sub-interval of the maximum */
    bool still_climbing;    /* the rate had not stopped rising when the time was up */
    bool at_max_rate;       /* the maximum is about --max-rate */
    bool full_packets_lost; /* loss was heavy, and no packet of the full size is known to have arrived */
    bool sender_fell_short; /* the sender of the load sent less than it was asked to */
    bool dropped_here;      /* this host's socket dropped load in some sub-interval */
    bool dropped_here_much; /* it did so in that of the maximum, or in at least half of them */
};

/* For a phase that has been summed up, and has a maximum. `max_rate` is 0 if none was given. */
struct evidence evidence_gather(const struct phase *phase, int64_t max_rate);

/* Whether a queue stood at the bottleneck. */
bool evidence_of_queue(const struct subinterval *subinterval);

/* Whether there was a queue, or more loss than the phase's search would have let pass. */
bool evidence_of_congestion(const struct phase *phase, const struct subinterval *subinterval);

/* How much the shortest delay grew from one sub-interval to another, or NANOS_UNKNOWN. */
int64_t evidence_of_growth(const struct subinterval *first, const struct subinterval *last);

#endif
