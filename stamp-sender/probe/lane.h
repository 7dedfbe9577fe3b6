/* One session of a target with its socket: a path, a member link, or the only one. */
#ifndef SENDER_PROBE_LANE_H
#define SENDER_PROBE_LANE_H

#include "stamp-sender/probe/endpoint.h"

struct lane {
    struct session session;
    struct endpoint endpoint;
    int64_t free_at; /* when the train for its last probe should have ended; monotonic */
};

#endif
