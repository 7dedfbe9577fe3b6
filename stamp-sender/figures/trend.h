/* What the live table and the metrics keep of a target, beyond its statistics. Nothing in it ever counts
 * down. */
#ifndef SENDER_FIGURES_TREND_H
#define SENDER_FIGURES_TREND_H

#include "stamp-sender/figures/statistics.h"

enum { TREND_RECENT = 32, TREND_BOUNDS = 18 };

/* Stands among the recent round trips for a lost probe. */
#define TREND_LOST (-1)

/* The upper bounds of the histograms' buckets. */
extern const int64_t trend_bounds[TREND_BOUNDS];

struct trend_histogram {
    uint64_t buckets[TREND_BOUNDS + 1]; /* not cumulative; the last has no bound */
    uint64_t count;
    double sum;
};

/* Starts as zeros. */
struct trend {
    uint64_t settled;
    int64_t recent[TREND_RECENT]; /* by `settled` */
    struct trend_histogram rtt;
    struct trend_histogram one_way[DIRECTIONS];           /* only while both clocks are synchronized */
    struct trend_histogram loaded_rtt;                    /* under our own load, which the others leave out */
    int64_t lost[DIRECTIONS];                             /* the most that was ever exported */
    uint64_t train_lost;                                  /* likewise */
    enum { TREND_UNDECIDED, TREND_DOWN, TREND_UP } state; /* a loss under our own load does not change it */
    bool synchronized;
};

void trend_add(struct trend *trend, const struct sample *settled);

/* The round trip of the probe `age` before the latest: a time, TREND_LOST or NANOS_UNKNOWN. */
int64_t trend_recent(const struct trend *trend, size_t age);

#endif
