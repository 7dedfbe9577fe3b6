/*
 * Percentiles in memory that depends on the range of the values, not on their number.
 *
 * The first values are kept as they are. After that a percentile is within 1 % of the true one, and its
 * distance from the minimum (the PDV) within 1 % or 8 ns, whatever clock offset the values carry.
 */
#ifndef SENDER_FIGURES_DISTRIBUTION_H
#define SENDER_FIGURES_DISTRIBUTION_H

#include "stamp-sender/figures/tally.h"

#include <stdbool.h>
#include <stddef.h>

enum { DISTRIBUTION_EXACT = 128 };

/* Starts as zeros. Values lie within +-2^62. */
struct distribution {
    struct tally tally;
    struct distribution_page *pages; /* until there is one, their memory holds the exact values, in order */
    uint32_t page_count, page_capacity;
    uint32_t thinning; /* only one value in 2^this is counted, so that no counter can overflow */
    bool min_fell;     /* since the pages were last merged */
};

/* Passes over NANOS_UNKNOWN. */
void distribution_add(struct distribution *distribution, int64_t value);

/* For an empty one that will last: takes now the memory that most paths need, so that it does not creep up.
 */
void distribution_reserve(struct distribution *distribution);

/* Frees its memory and starts again. */
void distribution_clear(struct distribution *distribution);

/* Percentiles are by nearest rank. */
struct spread distribution_spread(const struct distribution *distribution);

/* One of them, or NANOS_UNKNOWN. */
int64_t distribution_percentile(const struct distribution *distribution, unsigned percent);

/* The number of values up to `limit`. */
uint64_t distribution_count_to(const struct distribution *distribution, int64_t limit);

#endif
