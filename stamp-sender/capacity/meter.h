/* --count-interface: what an interface of this host carries in each sub-interval, beside the test's own load.
 */
#ifndef SENDER_CAPACITY_METER_H
#define SENDER_CAPACITY_METER_H

#include "stamp-sender/capacity/phase.h"

/* The counts in the direction of the load, at the start or the end of a sub-interval. */
struct meter_reading {
    bool taken;
    int64_t due, at; /* monotonic */
    uint64_t interface_octets;
    uint64_t load_octets,
        load_datagrams; /* that this host has sent or received; the octets are those of IP */
};

/* What else of the test's own the interface counts in that direction. */
struct meter_allowance {
    double chatter; /* the bit/s of status messages and probes */
    bool
        lost_load; /* downstream load that was lost may have been dropped behind the interface, by a shaper */
};

/* Sets the interface's figures of a sub-interval, whose own are known. They stay unknown if the readings
 * cannot tell. */
void meter_take(struct subinterval *subinterval, const struct meter_reading *start,
                const struct meter_reading *end, struct meter_allowance allowance);

/* Takes back the figures that all sub-intervals together show to be wrong, and says why. */
enum meter_fault meter_review(struct subinterval *subintervals, uint32_t count);

#endif
