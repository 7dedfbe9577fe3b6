#include "stamp-sender/figures/outliers.h"

#include <math.h>
#include <stdlib.h>

/* A lane's place is beyond doubt at these odds. */
#define SURE_ODDS 100.0

static double log_choices(double all, double some)
{
    int sign;
    return lgamma_r(all + 1, &sign) - lgamma_r(some + 1, &sign) - lgamma_r(all - some + 1, &sign);
}

struct group {
    double trials, events;
};

/* The terms of the hypergeometric tail fall ever faster, so a geometric series bounds it. */
static double log_tail(struct group top, struct group rest)
{
    const double fall =
        (top.trials - top.events) * rest.events / ((top.events + 1) * (rest.trials - rest.events + 1));
    if (top.events * rest.trials <= rest.events * top.trials)
        return 0;
    return log_choices(top.trials, top.events) + log_choices(rest.trials, rest.events) -
           log_choices(top.trials + rest.trials, top.events + rest.events) - log1p(-fall);
}

static int compare_rates(const void *a, const void *b)
{
    const struct outlier_count *one = a;
    const struct outlier_count *other = b;
    const double difference = other->events * one->trials - one->events * other->trials;
    return (difference > 0) - (difference < 0);
}

/* With half an event more, so that no rate is 0 or 1. */
static double rate_of(struct group group)
{
    return (group.events + 0.5) / (group.trials + 1);
}

struct outliers outliers_find(struct outlier_count *counts, size_t lanes, double clump)
{
    struct outliers best = {0};
    struct group top = {0};
    struct group rest = {0};
    double harmonic = 0;
    qsort(counts, lanes, sizeof *counts, compare_rates);
    for (size_t k = 1; k < lanes; k++)
        harmonic += 1 / (double)k;
    for (size_t i = 0; i < lanes; i++)
        rest = (struct group){rest.trials + counts[i].trials, rest.events + counts[i].loose_events};
    for (size_t k = 1; k < lanes; k++) {
        const struct outlier_count *last = &counts[k - 1];
        top = (struct group){top.trials + last->trials, top.events + last->events};
        rest = (struct group){rest.trials - last->trials, rest.events - last->loose_events};
        const double log_p = log_tail((struct group){top.trials / clump, top.events / clump},
                                      (struct group){rest.trials / clump, rest.events / clump}) +
                             log_choices((double)lanes, (double)k) + log((double)k * harmonic);
        if (log_p < best.log_p)
            best = (struct outliers){
                .count = k, .log_p = log_p, .rate = rate_of(top), .rest_rate = rate_of(rest)};
    }
    return best;
}

bool outliers_leave_doubt(const struct outliers *outliers, const struct outlier_count *count, double clump)
{
    const double log_odds =
        count->events * log(outliers->rate / outliers->rest_rate) +
        (count->trials - count->events) * log((1 - outliers->rate) / (1 - outliers->rest_rate));
    return fabs(log_odds) / clump < log(SURE_ODDS);
}
