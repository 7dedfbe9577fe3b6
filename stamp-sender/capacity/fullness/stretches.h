/* The stretches of a test in which a path seemed full, and the rates that it delivered. Times are
 * milliseconds. */
#ifndef SENDER_CAPACITY_FULLNESS_STRETCHES_H
#define SENDER_CAPACITY_FULLNESS_STRETCHES_H

#include "stamp-sender/capacity/fullness/timeline.h"

/* Rates are taken over pieces of about this length, which is also the usual sub-interval. */
#define STRETCHES_PIECE_MS 1000

/* A rate that is this share of another is as good. */
#define STRETCHES_AS_GOOD 0.97

/* Rates are bit/s. */
struct fullness {
    bool full;        /* the rest holds only if it was */
    bool queued;      /* a queue showed it, and not loss alone */
    double rate;      /* what the path delivered while it was full */
    double doubt;     /* the share by which jitter may have changed that figure */
    double sustained; /* the same for the later half of that time, by when bursts are spent */
};

struct stretches {
    struct span all; /* the whole test */
    struct span *cores;
    size_t count;
    double length;
};

struct stretches stretches_make(struct span all);
void stretches_free(struct stretches *stretches);

/* Adds a run without its ends: the path may have become full only within the first moment, and ceased to be
 * within the last. */
void stretches_add(struct stretches *stretches, struct span run);

/* The median rate of all stretches, and that of their later half. NAN if there are none. */
double stretches_rate(const struct stretches *stretches);
double stretches_later_rate(const struct stretches *stretches);

/* The share by which jitter and whole packets may have changed the first. Each stretch has an error of its
 * own. */
double stretches_doubt(const struct stretches *stretches, double jitter);

#endif
