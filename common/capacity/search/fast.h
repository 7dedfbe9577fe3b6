/*
 * A search that steers by the received rate in status messages. It climbs, sending a multiple of what
 * arrives, until a queue or loss appears. What then arrives is the capacity, and from there it holds a short
 * queue to keep the bottleneck busy. A round is the time from ordering a rate to the report of its effect.
 */
#ifndef CAPACITY_SEARCH_FAST_H
#define CAPACITY_SEARCH_FAST_H

#include "capacity/search/course.h"

struct fast_memory {
    bool holding;       /* the bottleneck has been found, so the search is not climbing */
    double capacity;    /* the estimate, in bit/s */
    double former;      /* the estimate before it last fell */
    double former_ms;   /* for how much longer that fall may turn out to have been a stall */
    double buffer_ms;   /* the queue at which packets were lost, plus 1 ms; 0 if none were */
    double random_loss; /* the share of packets that the path loses at any rate */
    double excess_loss; /* how many were lately lost beyond that share */
    double quiet_ms;    /* the time since the bottleneck was last seen busy */
    double owed;        /* the bit/s that rounding to a row left over for the next trial */
    unsigned first_impaired_row;
};

extern const struct search_algorithm search_fast;

#endif
