/* The signs in a phase's figures of what limited its rate. What follows from them is left to verdict.h. */
#ifndef SENDER_CAPACITY_EVIDENCE_H
#define SENDER_CAPACITY_EVIDENCE_H

#include "stamp-sender/capacity/phase.h"

/* A rate that is at least this share of another has reached it. */
#define EVIDENCE_REACHED 0.98

struct evidence {
    bool full;              /* the path was full for a time: see fullness/ */
    bool server_spared;     /* but not for the flows of every server */
    bool queued;            /* a queue showed that */
    bool reached;           /* the maximum is about what the path delivered then */
    bool ruled_out;         /* a sub-interval that did not meet the criteria was well above the maximum */
    bool best_is_last;      /* the maximum is the last sub-interval, so a later one might have been higher */
    bool still_climbing;    /* the offered rate had not stopped rising when the time was up */
    bool held_by_loss;      /* towards the end, loss kept the search from going higher */
    bool held_by_delay;     /* or delay did */
    bool held_by_marks;     /* or CE marks did */
    bool other_traffic;     /* see evidence_of_traffic() */
    bool full_packets_lost; /* load vanished wholesale, and no packet of the full size arrived */
    bool sender_fell_short; /* the sender of the load sent less than it was asked to */
    bool dropped_much;   /* the receiver's socket dropped load at the maximum, or in half the sub-intervals */
    bool drops_are_loss; /* what it dropped may be most of the loss */
};

/* For a phase that has been summed up, and has a maximum. */
struct evidence evidence_gather(const struct phase *phase);

/* Whether a queue grew from the start of a phase to its end. That cannot be ruled out without a timeline. */
bool evidence_of_growth(const struct phase *phase);

/* Whether the interface carried enough else at the maximum to have lowered it. */
bool evidence_of_traffic(const struct phase *phase);

#endif
