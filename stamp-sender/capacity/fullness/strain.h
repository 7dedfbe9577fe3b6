/* A full line queues or drops the flows of all servers alike. This tells whether one server's were spared. */
#ifndef SENDER_CAPACITY_FULLNESS_STRAIN_H
#define SENDER_CAPACITY_FULLNESS_STRAIN_H

#include "stamp-sender/capacity/fullness/timeline.h"

/* What some flows met once the searches' first overshoot was over. Each is 0 unless it is beyond doubt. */
struct strain {
    double queued; /* milliseconds */
    double lost;   /* the share beyond the path's own */
};

struct strain strain_of(const struct timeline *timeline, bool fixed_rate);

/* `worst` has the most of each that any server's flows met. */
bool strain_is_slight(struct strain strain, struct strain worst);

#endif
