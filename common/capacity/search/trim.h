/*
 * Keeps a line at the edge of congestion, in place of whichever algorithm brought the rate up to it. Steps of
 * whole rows swing around the capacity: they would empty the short queue at which a line marks CE, and
 * overflow the buffer that the other direction's status messages must pass. So the rate stays close to what
 * the line delivered while it was not clear: a little below that while it is impaired, a little above it
 * while it is clear, and at it in between.
 *
 * Times are milliseconds, and rates bit/s.
 */
#ifndef CAPACITY_SEARCH_TRIM_H
#define CAPACITY_SEARCH_TRIM_H

#include "capacity/search/course.h"

/* Starts as zeros. */
struct trim {
    double capacity;        /* 0: it does not steer */
    double certainty;       /* the time over which that was measured */
    enum path_verdict sign; /* of the last trial */
    double lasted;          /* for how long that has been so, with no sign that the rate is curing it */
    double least_queue;     /* since it last changed */
    double highest;         /* the highest rate that has been ordered; the line cannot have shown more */
};

/*
 * Takes a report with what it shows of the congestion that is to be trimmed for, and tells whether it has set
 * the rate. It does so from the first trial that is not clear, until the line has room to spare or is
 * impaired in another way.
 */
bool trim_steer(struct trim *trim, struct search_course *course, const struct status_pdu *status,
                uint32_t overhead, enum path_verdict sign);

#endif
