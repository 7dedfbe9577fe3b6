/* --loaded-delay: STAMP probes before and during the load, to show which queue it fills. */
#ifndef SENDER_CAPACITY_LOADED_DELAY_H
#define SENDER_CAPACITY_LOADED_DELAY_H

#include "stamp-sender/capacity/phase.h"
#include "stamp-sender/figures/tally.h"

enum { LOADED_DELAY_MOST_POINTS = 1000 };

/* One probe; or in a test with more of them than points, some that followed each other. */
struct loaded_delay_point {
    int64_t offset; /* when the first was sent, from the start of the first sub-interval */
    uint32_t sent, lost;
    int64_t rtt_min, rtt_max; /* or NANOS_UNKNOWN */
};

struct loaded_delay_figures {
    bool probed;
    struct words trouble; /* why there are no figures, or empty */
    struct loaded_delay_period {
        uint64_t sent, lost;
        struct spread rtt;
    } idle, loaded;
    int64_t up_growth, down_growth; /* of the median one-way delay; or NANOS_UNKNOWN */
    struct loaded_delay_point *series;
    size_t points;
};

void loaded_delay_free_figures(struct loaded_delay_figures *figures);

/* "up", "down", "both" or "neither"; NULL if it is not known. */
const char *loaded_delay_queue(const struct loaded_delay_figures *figures);

struct loaded_delay;

/* Checks the probes' options. `key` may be NULL. */
struct loaded_delay *loaded_delay_create(const struct sender_options *options, const struct key *key,
                                         struct loop *loop, const struct timestamping *timestamping,
                                         struct error *error);
void loaded_delay_destroy(struct loaded_delay *delay);

/* The most bit/s that the probes take each way on an Ethernet. */
double loaded_delay_rate(const struct loaded_delay *delay);

/* Starts the probes, and runs the loop until they have seen the idle path, or `*interrupted` is set. */
bool loaded_delay_begin(struct loaded_delay *delay, const struct host_addresses *addresses,
                        const bool *interrupted, struct error *error);

/* Ends the probes. If they are `wanted`, it runs the loop until the queues have given up those under way. */
void loaded_delay_await(struct loaded_delay *delay, bool wanted, const bool *interrupted);

/* What they then show of a phase. */
struct loaded_delay_figures loaded_delay_figures(const struct loaded_delay *delay, const struct phase *phase);

#endif
