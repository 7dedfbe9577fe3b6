/* The flows of a phase while they run, and the gathering of what they measure. */
#ifndef SENDER_CAPACITY_LOADING_H
#define SENDER_CAPACITY_LOADING_H

#include "stamp-sender/capacity/meter.h"

/* Its owner sets the first seven members, and zeroes the rest. */
struct loading {
    struct phase *phase;
    struct loop *loop;     /* is woken when there is something to gather */
    const char *interface; /* to count, or empty */
    int link_fd;
    double probe_rate; /* the bit/s of probes that go beside the load, with their link's headers */
    int64_t began,
        origin; /* monotonic: the start of the flows, and that of the first sub-interval that counts */

    struct flow *flows[PDU_MAX_FLOWS];
    size_t count;
    uint32_t gathered; /* sub-intervals, those of the preamble too */
    struct meter_reading *readings;
    struct meter_allowance allowance;
    uint32_t read;
    struct loop_timer timer;
};

/* Starts the phase's next flow. On failure the phase has the error. */
bool loading_start_flow(struct loading *loading, const struct flow_setup *setup);

/* Once all flows have been started, and the opposite phase has been described. */
void loading_begin(struct loading *loading);

struct loading_state {
    bool failed; /* a flow has, or was never started */
    bool over;
};

struct loading_state loading_state(const struct loading *loading);

/* Adds the next sub-interval to the phase, if all its parts are in, and tells whether they were. */
bool loading_gather(struct loading *loading);

void loading_stop(const struct loading *loading);

/* Hands the rest to the phase, and destroys the flows. */
void loading_end(struct loading *loading);

#endif
