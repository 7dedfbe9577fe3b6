#include "capacity/search/chance.h"

#include <math.h>

/* Chance strays this many standard deviations to one side about once in 10,000 times, and once in 40. */
#define DEVIATIONS 3.7
#define FEW_DEVIATIONS 2

double chance_share(struct loss_count count)
{
    return count.sent > 0 ? count.lost / count.sent : 0;
}

/* The upper end of the score interval for a Poisson count. */
double chance_at_most(struct loss_count count)
{
    const double square = DEVIATIONS * DEVIATIONS;
    const double most = count.lost + square / 2 + DEVIATIONS * sqrt(count.lost + square / 4);
    return count.sent > most ? most / count.sent : 1;
}

/* A likelihood-ratio test for a Poisson count. */
bool chance_is_above(double chance, struct loss_count count)
{
    const double expected = chance * count.sent;
    return count.lost > expected &&
           2 * (count.lost * log(count.lost / expected) - count.lost + expected) > DEVIATIONS * DEVIATIONS;
}

static double log_likelihood(struct loss_count count)
{
    const double share = chance_share(count);
    return share > 0 && share < 1 ? count.lost * log(share) + (count.sent - count.lost) * log1p(-share) : 0;
}

/* A likelihood-ratio test: do two chances of loss explain the counts much better than one does? */
static bool differ(struct loss_count baseline, struct loss_count count, double deviations)
{
    struct loss_count both = baseline;
    loss_count_add(&both, count);
    const double gain = log_likelihood(baseline) + log_likelihood(count) - log_likelihood(both);
    return chance_share(count) > chance_share(baseline) && 2 * gain > deviations * deviations;
}

bool chance_is_exceeded(struct loss_count baseline, struct loss_count count)
{
    return differ(baseline, count, DEVIATIONS);
}

bool chance_seems_exceeded(struct loss_count baseline, struct loss_count count)
{
    return differ(baseline, count, FEW_DEVIATIONS);
}
