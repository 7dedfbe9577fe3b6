/*
 * A search that steers by the delivered rate in status messages. It climbs until that stops following the
 * offered rate (climb.h), and then keeps the line just full (hold.h). Delay and loss count only beyond what
 * the line showed at lower rates (survey.h). Its rates are not bound to the rows of the table.
 */
#ifndef CAPACITY_SEARCH_FAST_H
#define CAPACITY_SEARCH_FAST_H

#include "capacity/search/course.h"
#include "capacity/search/hold.h"

struct fast_memory {
    struct survey survey;
    struct climb climb;
    struct hold hold;
    bool holding;
    int64_t impaired_rate; /* the rate at which the present congestion first showed */
};

extern const struct search_algorithm search_fast;

#endif
