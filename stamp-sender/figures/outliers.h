/*
 * Which of several lanes have an event, such as a loss, more often than chance explains.
 *
 * For each k, the k lanes with the highest rates are held against the rest by Fisher's exact test. Its
 * p-value is multiplied by the number of ways to pick k lanes, and by a weight for k; the weights'
 * reciprocals add up to 1. The least such product is therefore itself a p-value for "all lanes are alike",
 * however high their common rate.
 *
 * Events that come in clumps, each on one lane, tell less than their number. Then the counts are scaled down
 * by the clumping that shows both along the lanes and between the lanes of one group.
 */
#ifndef SENDER_FIGURES_OUTLIERS_H
#define SENDER_FIGURES_OUTLIERS_H

#include <stdbool.h>
#include <stddef.h>

struct outlier_count {
    size_t lane;
    double trials;
    double events;       /* that count against it as a suspect */
    double loose_events; /* that count if it is among the rest; no fewer */
    double changes,
        expected_changes; /* from one trial to the next: as they were, and if there were no clumps */
};

struct outliers {
    size_t count;
    double log_p; /* 0 or more: nothing stands out */
    double rate, rest_rate;
    double clump; /* the trials that count for one */
};

/* Sorts the counts, of which the first `count` then are the most striking group. None may be without trials.
 */
struct outliers outliers_find(struct outlier_count *counts, size_t lanes);

/* Whether the lane could well belong to either group. */
bool outliers_leave_doubt(const struct outliers *outliers, const struct outlier_count *count);

#endif
