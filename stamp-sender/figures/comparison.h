/*
 * Which lanes of a target lose or delay more than the others, and in which direction.
 *
 * The lanes take their turns in an order that is drawn anew for each round. So whatever hits all alike, be it
 * an outage, a burst or a queue, is as likely to hit one as another, and outliers.h can judge the counts.
 */
#ifndef SENDER_FIGURES_COMPARISON_H
#define SENDER_FIGURES_COMPARISON_H

#include "stamp-sender/figures/statistics.h"

enum fault { FAULT_LOSS, FAULT_DELAY, FAULTS };

/* Where a lane has a fault. */
enum fault_way {
    FAULT_NONE,
    FAULT_FORWARD,
    FAULT_REVERSE,
    FAULT_BOTH,
    FAULT_LOCAL,
    FAULT_SOMEWHERE,
    FAULT_WAYS
};

/* As JSON and the metrics have them. FAULT_NONE has no name. */
extern const char *const fault_names[FAULTS];
extern const char *const fault_way_names[FAULT_WAYS];

struct standing {
    uint8_t way;   /* enum fault_way */
    bool doubtful; /* it may as well be among the others */
};

struct comparison {
    struct standing lanes[FAULTS][TARGET_MAX_LANES];
};

/* The statistics have parts. Where these are all alike, it finds a fault less than once in a hundred times.
 */
struct comparison comparison_make(const struct statistics *statistics);

static inline bool comparison_suspects(const struct comparison *comparison, size_t lane)
{
    return comparison->lanes[FAULT_LOSS][lane].way || comparison->lanes[FAULT_DELAY][lane].way;
}

size_t comparison_count_suspects(const struct comparison *comparison);

/* The lanes that have one fault in one way, or with FAULT_NONE those that lack it. */
struct cohort {
    size_t count;
    double loss;          /* from 0 to 1, without probes under our own load; negative if none was decided */
    int64_t median, mean; /* of the round trip: the median is that of the middle lane */
};

struct cohort comparison_cohort(const struct comparison *comparison, const struct statistics *statistics,
                                enum fault fault, enum fault_way way);

/* Whether most probes of these lanes are slower than the rest's. If only some are, that shows in the mean
 * alone. */
bool comparison_goes_by_median(const struct cohort *these, const struct cohort *rest);

#endif
