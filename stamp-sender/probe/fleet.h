/* The targets of a run, as the reports see them. */
#ifndef SENDER_PROBE_FLEET_H
#define SENDER_PROBE_FLEET_H

#include "stamp-sender/figures/trend.h"
#include "stamp-sender/probe/target.h"

struct member {
    struct target *target;
    struct trend trend;
};

struct fleet {
    size_t count;
    struct member *members;
};

#endif
