/* Both ends of a transfer, joined by a simulated path. */
#ifndef TESTS_CAPACITY_PATH_H
#define TESTS_CAPACITY_PATH_H

#include "capacity/transfer/transfer.h"

struct path {
    int64_t rate;
    int64_t buffer;    /* as time to drain */
    int64_t allowance; /* not 0: a policer whose bucket takes this long to fill, and no buffer */
    int64_t burst;     /* a shaper's bucket before that buffer, which takes this long to fill */
    int64_t
        marks_above; /* ECN-capable load that waits longer than this in the buffer is marked CE; 0: none is */
    double marking;  /* this share of such load is marked whatever its rate */
    bool clears_ecn;
    bool shared; /* in a pair of runs, the other direction has the same bottleneck */
    int64_t round_trip;
    int64_t other_rate, swing; /* the rate changes between the two at this interval */
    int64_t
        jitter; /* in both directions up to this much more delay, drawn anew every 5 ms, keeping the order */
    int64_t slot; /* packets leave together at this interval */
    double loss, duplication, status_loss;
    double reordering;            /* this share of the load is overtaken */
    int64_t lateness;             /* by this much; 0: 3 ms */
    double loss_bursts;           /* so many times a second, nothing passes for 10 ms */
    int64_t longer_at;            /* from this time on the load's route is 30 ms longer; 0: never */
    uint32_t mtu;                 /* larger packets vanish */
    int64_t load_cut, status_cut; /* from this time on nothing passes; 0: never */
    int64_t stall_at;             /* the bottleneck stands still for 40 ms; 0: never */
    int64_t clock_offset;         /* of the receiver of the load */
    uint64_t seed;
};

struct path_run {
    struct transfer client, server;
    uint64_t sent, dropped, statuses_dropped; /* datagrams */
    int64_t last_load, last_status;           /* when each was last sent */
    int64_t highest_rate;
    int64_t rates[2000]; /* of the sender, every 10 ms */
};

/* A server's side of a default search in version 20. */
struct transfer_setup path_setup(enum activation_direction direction, uint32_t seconds);

/* Runs until both ends have ended. The result is valid until the next call. */
const struct path_run *path_run(const struct path *path, const struct transfer_setup *server);

/*
 * Runs a downstream and an upstream test at once, and returns the two runs. Each one's status messages pass
 * the other's bottleneck.
 */
const struct path_run *path_run_pair(const struct path paths[2], const struct transfer_setup *server);

/* The client's figure for a sub-interval, in bit/s. */
double path_rate(const struct path_run *run, uint32_t subinterval);
double path_maximum(const struct path_run *run);

#endif
