#include "stamp-sender/figures/outliers.h"

#include <math.h>
#include <stdlib.h>

/* A lane's place is beyond doubt at these odds. */
#define SURE_ODDS 100.0

/* Cutting sorted values in two leaves each part with about a third of their variance, and less if
 * they are skewed. */
#define SORTING_SHRINKS 5.0

/* The spread between a few lanes tells little. The clumps along the rest weigh as much as so many of them. */
#define PRIOR_LANES 4.0

/* However it clumps, a lane counts for so many trials. Else one that differs throughout could pass for one
 * clump. */
#define LEAST_TRIALS 10.0

static double log_choices(double all, double some)
{
    int sign;
    return lgamma_r(all + 1, &sign) - lgamma_r(some + 1, &sign) - lgamma_r(all - some + 1, &sign);
}

struct group {
    double lanes, trials, events;
    double squares; /* the sum of events * events / trials */
    double changes, expected_changes;
};

/* With a `sign` of -1 it takes the lane out. */
static void add_lane(struct group *group, const struct outlier_count *count, double events, double sign)
{
    group->lanes += sign;
    group->trials += sign * count->trials;
    group->events += sign * events;
    group->squares += sign * events * events / count->trials;
    group->changes += sign * count->changes;
    group->expected_changes += sign * count->expected_changes;
}

/* How much a series whose neighbours are correlated varies more than one of independent trials. */
static double clump_along(double changes, double expected_changes)
{
    return expected_changes > changes + 1e-6 ? 2 * expected_changes / fmax(changes, 1e-6) - 1 : 1;
}

/* The same from Pearson's statistic within the two groups. One with no events, or nothing else, shows no
 * spread. */
static double clump_between(const struct group *top, const struct group *rest)
{
    const struct group *groups[] = {top, rest};
    double chi_squared = 0;
    double freedom = 0;
    for (size_t i = 0; i < 2; i++) {
        const double rate = groups[i]->events / groups[i]->trials;
        if (rate > 0 && rate < 1) {
            chi_squared += (groups[i]->squares - rate * groups[i]->events) / (rate * (1 - rate));
            freedom += groups[i]->lanes - 1;
        }
    }
    const double seen = fmax(SORTING_SHRINKS * chi_squared / fmax(freedom, 1), 1);
    return exp((freedom * log(seen) + PRIOR_LANES * log(clump_along(rest->changes, rest->expected_changes))) /
               (freedom + PRIOR_LANES));
}

static struct group scaled(const struct group *group, double clump)
{
    return (struct group){.trials = group->trials / clump, .events = group->events / clump};
}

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

struct outliers outliers_find(struct outlier_count *counts, size_t lanes)
{
    struct outliers best = {0};
    struct group top = {0};
    struct group rest = {0};
    double harmonic = 0;
    qsort(counts, lanes, sizeof *counts, compare_rates);
    for (size_t k = 1; k < lanes; k++)
        harmonic += 1 / (double)k;
    for (size_t i = 0; i < lanes; i++)
        add_lane(&rest, &counts[i], counts[i].loose_events, 1);
    const double most = fmax(rest.trials / fmax(rest.lanes, 1) / LEAST_TRIALS, 1);
    const double along = fmin(clump_along(rest.changes, rest.expected_changes), most);
    for (size_t k = 1; k < lanes; k++) {
        const struct outlier_count *last = &counts[k - 1];
        add_lane(&top, last, last->events, 1);
        add_lane(&rest, last, last->loose_events, -1);
        const double clump = fmin(along, clump_between(&top, &rest));
        const double log_p = log_tail(scaled(&top, clump), scaled(&rest, clump)) +
                             log_choices((double)lanes, (double)k) + log((double)k * harmonic);
        if (log_p < best.log_p)
            best = (struct outliers){
                .count = k, .log_p = log_p, .rate = rate_of(top), .rest_rate = rate_of(rest), .clump = clump};
    }
    return best;
}

bool outliers_leave_doubt(const struct outliers *outliers, const struct outlier_count *count)
{
    const double log_odds =
        count->events * log(outliers->rate / outliers->rest_rate) +
        (count->trials - count->events) * log((1 - outliers->rate) / (1 - outliers->rest_rate));
    return fabs(log_odds) / outliers->clump < log(SURE_ODDS);
}
