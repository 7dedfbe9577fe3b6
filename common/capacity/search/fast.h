/*
 * A search that steers by the received rate in status messages. It sends a multiple of what arrives until a
 * queue or loss appears; what then arrives is the capacity, and it holds a short queue to keep the bottleneck
 * busy.
 */
#ifndef CAPACITY_SEARCH_FAST_H
#define CAPACITY_SEARCH_FAST_H

#include "capacity/pdu.h"

/* Starts as zeros. */
struct search_fast {
    bool holding;             /* the bottleneck has been found */
    double capacity;          /* bit/s */
    double former, former_ms; /* the capacity before it fell, and for how long a stall may yet explain that */
    double buffer_ms;         /* the queue at which packets were lost, plus 1; 0: none were */
    double random_loss;       /* the share that is lost at any rate */
    double excess_loss;       /* datagrams beyond that share, lately */
    double quiet_ms;          /* since the bottleneck was last seen busy */
    double owed;              /* bit/s that rounding to a row left over */
    unsigned first_impaired_row;
};

struct search;

/* For search_follow(): the next row, no higher than search->top. */
unsigned search_fast_follow(struct search *search, const struct status_pdu *status, uint32_t overhead);

#endif
