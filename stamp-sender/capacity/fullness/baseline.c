#include "stamp-sender/capacity/fullness/baseline.h"

#include "base/memory.h"

#include <math.h>

/* Jitter raises the mean delay of a moment above the calm delay by up to this share of its spread. */
#define STRAY_SHARE 0.5

/* If the queue stood from the start, the calm delay is taken to be so many spreads above the least. */
#define CALM_JITTERS 2.5

/* Jitter that keeps the order makes packets wait for one another, unless a moment has fewer than this. */
#define LEAST_PACKETS 8

/* The path's own loss is looked for below each of so many rates. */
enum { RATE_LEVELS = 32 };

/*
 * At a fixed rate there may be no lower one to compare with. Then loss is a bottleneck's if it is at least
 * this share, and strays from moment to moment by less than the second share of what chance would.
 */
#define HEAVY_LOSS 0.15
#define EVEN_SHARE 0.5

/* Half of the differences between two samples of a normal distribution are within so many deviations. */
#define MEDIAN_DIFFERENCE 0.954

double baseline_extreme_delay(struct span span, double (*choose)(double, double))
{
    double chosen = NAN;
    for (struct span window = {span.from, span.from}; window.to < span.to; window.from++) {
        window = span_head((struct span){window.from, span.to}, BASELINE_WINDOW_MS);
        if (SPAN_QUANTILE(window, count.sent, 0) >= LEAST_PACKETS || window.to == span.to)
            chosen = choose(chosen, span_sum(window).delay);
    }
    return chosen;
}

/* With packets of two sizes a policer keeps the rate even but not the count, so either will do. */
static bool loses_evenly(struct span all)
{
    const struct load_moment sum = span_sum(all);
    const double share = chance_share(sum.count);
    if (share < HEAVY_LOSS)
        return false;
    double *of_count = memory_new(span_count(all), sizeof *of_count);
    double *of_rate = memory_new(span_count(all), sizeof *of_rate);
    size_t count = 0;
    for (const struct load_moment *at = all.from + 1; at < all.to; at++) {
        if (at->count.sent <= 0 || at[-1].count.sent <= 0)
            continue;
        const double deviation = sqrt(share * (1 - share) / at->count.sent);
        of_count[count] = fabs(chance_share(at->count) - chance_share(at[-1].count)) / deviation;
        of_rate[count++] = fabs(at->delivered - at[-1].delivered) / sum.delivered * (1 - share) / deviation;
    }
    const double stray =
        fmin(quantile_of(of_count, count, QUANTILE_MEDIAN), quantile_of(of_rate, count, QUANTILE_MEDIAN));
    free(of_count);
    free(of_rate);
    return stray < EVEN_SHARE * MEDIAN_DIFFERENCE;
}

static struct loss_count cleaner(struct loss_count a, struct loss_count b)
{
    return chance_at_most(b) < chance_at_most(a) ? b : a;
}

/* Loss that strikes at random does so from the start. */
static struct loss_count early_loss(struct span all)
{
    struct loss_count cleanest = {0}, so_far = {0};
    for (const struct load_moment *at = all.from; at < all.to && !chance_is_exceeded(so_far, at->count);
         at++) {
        loss_count_add(&so_far, at->count);
        cleanest = cleaner(cleanest, so_far);
    }
    return cleanest;
}

/* And it does so at every rate. */
static struct loss_count slow_loss(struct span all)
{
    const double highest = SPAN_QUANTILE(all, offered, 1);
    struct loss_count cleanest = {0};
    for (unsigned level = 1; level <= RATE_LEVELS; level++) {
        struct loss_count below = {0};
        for (const struct load_moment *at = all.from; at < all.to; at++)
            if (at->offered * RATE_LEVELS <= highest * level)
                loss_count_add(&below, at->count);
        cleanest = cleaner(cleanest, below);
    }
    return cleanest;
}

struct baseline baseline_of(struct span all, bool fixed_rate)
{
    const struct load_moment sum = span_sum(all);
    const double jitter = span_jitter(all);
    const struct loss_count slow = slow_loss(all);
    const struct loss_count early =
        fixed_rate && loses_evenly(all) ? (struct loss_count){.sent = sum.count.sent} : early_loss(all);
    return (struct baseline){.delay =
                                 fmin(baseline_extreme_delay(all, fmin), sum.least + CALM_JITTERS * jitter),
                             .jitter = jitter,
                             .empty = sum.least + PDU_ROUNDING_MS,
                             .slack = jitter + PDU_ROUNDING_MS,
                             .least_queue = STRAY_SHARE * jitter + PDU_ROUNDING_MS,
                             .loss = fmin(chance_share(early), chance_share(slow)),
                             .most_loss = chance_at_most(cleaner(early, slow))};
}
