#include "stamp-sender/capacity/fullness/stretches.h"

#include "base/memory.h"

#include <math.h>

struct stretches stretches_make(struct span all)
{
    return (struct stretches){.all = all, .cores = memory_new(span_count(all), sizeof(struct span))};
}

void stretches_free(struct stretches *stretches)
{
    free(stretches->cores);
}

void stretches_add(struct stretches *stretches, struct span run)
{
    const struct span core = {run.from + 1, run.to - (run.to < stretches->all.to)};
    if (core.from < core.to) {
        stretches->cores[stretches->count++] = core;
        stretches->length += span_sum(core).length;
    }
}

/* Jitter blurs the rate of a moment, so each stands for the piece that it lies in. */
static double median_after(const struct stretches *stretches, double skipped)
{
    double *rates = memory_new(span_count(stretches->all), sizeof *rates);
    size_t count = 0;
    for (size_t i = 0; i < stretches->count; i++) {
        struct span rest = stretches->cores[i];
        for (; rest.from < rest.to && skipped > rest.from->length; rest.from++)
            skipped -= rest.from->length;
        skipped = rest.from < rest.to ? 0 : skipped;
        const double length = span_sum(rest).length;
        while (rest.from < rest.to) {
            const struct span piece = span_head(rest, length / fmax(round(length / STRETCHES_PIECE_MS), 1));
            const double rate = span_sum(piece).delivered;
            for (; rest.from < piece.to; rest.from++)
                rates[count++] = rate;
        }
    }
    const double median = quantile_of(rates, count, QUANTILE_MEDIAN);
    free(rates);
    return median;
}

double stretches_rate(const struct stretches *stretches)
{
    return median_after(stretches, 0);
}

double stretches_later_rate(const struct stretches *stretches)
{
    return median_after(stretches,
                        fmin(stretches->length / 2, fmax(stretches->length - STRETCHES_PIECE_MS, 0)));
}

double stretches_doubt(const struct stretches *stretches, double jitter)
{
    double arrived = 0;
    for (size_t i = 0; i < stretches->count; i++) {
        const struct loss_count count = span_sum(stretches->cores[i]).count;
        arrived += count.sent - count.lost;
    }
    return arrived > 0 ? sqrt((double)stretches->count) * (jitter / stretches->length + 1 / arrived) : 1;
}
