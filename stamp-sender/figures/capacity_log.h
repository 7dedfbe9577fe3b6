/* What a monitor keeps of one target's scheduled capacity tests. */
#ifndef SENDER_FIGURES_CAPACITY_LOG_H
#define SENDER_FIGURES_CAPACITY_LOG_H

#include "base/error.h"

enum capacity_way { WAY_DOWN, WAY_UP, WAYS };
enum capacity_outcome { CAPACITY_VALID, CAPACITY_FAILED, CAPACITY_BUSY, CAPACITY_OUTCOMES };

extern const char *const capacity_way_names[WAYS];
extern const char *const capacity_outcome_names[CAPACITY_OUTCOMES];

/* One test of one direction, in brief. */
struct capacity_brief {
    enum capacity_way way;
    enum capacity_outcome outcome;
    double rate, sustained; /* bit/s; NAN if it is not known */
    bool lower_bound, masked;
    uint64_t octets; /* of load that this host sent or received, at the IP layer */
    int64_t ended;   /* monotonic */
    struct error failure;
};

/* Starts as zeros. */
struct capacity_log {
    struct capacity_account {
        bool is_tested;
        bool has_result; /* the next four members are those of the latest valid test */
        double rate, sustained;
        bool lower_bound;
        int64_t measured_at; /* monotonic */
        uint64_t tests[CAPACITY_OUTCOMES], octets;
    } ways[WAYS];
};

/* A masked result is counted, but not kept. */
void capacity_log_add(struct capacity_log *log, const struct capacity_brief *brief);

#endif
