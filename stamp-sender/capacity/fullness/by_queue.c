#include "stamp-sender/capacity/fullness/by_queue.h"

#include <math.h>

/* A bottleneck explains a queue if it would have built at least this share of it. */
#define EXPLAINED_SHARE 0.5

/* Drifting clocks raise a one-way delay but not the round trip, so that must bear it out, to its whole
 * millisecond. */
static bool shows_queue(const struct load_moment *moment, const struct baseline *baseline)
{
    return fmin(moment->delay - baseline->delay, moment->rtt_rise + 1) > baseline->least_queue &&
           moment->least > baseline->empty;
}

/* A longer route adds the same delay throughout, while a queue rises and falls. */
static bool moves(struct span run, const struct baseline *baseline)
{
    const struct span later = {run.from + 1, run.to};
    return baseline_extreme_delay(later, fmax) - baseline_extreme_delay(later, fmin) > baseline->least_queue;
}

/* Nor does the rate through a queue change while that stands still and loses nothing. */
static bool is_detour(struct span run, const struct baseline *baseline)
{
    const struct load_moment first =
        span_sum(span_head((struct span){run.from + 1, run.to}, STRETCHES_PIECE_MS / 2.0));
    const struct load_moment last = span_sum(span_tail(run, STRETCHES_PIECE_MS / 2.0));
    const double stray = 1 - STRETCHES_AS_GOOD + 2 * baseline->jitter / last.length + 2 / last.count.sent;
    return !moves(run, baseline) && !chance_is_above(baseline->most_loss, span_sum(run).count) &&
           fabs(first.delivered - last.delivered) > stray * last.delivered;
}

static void find_queues(struct stretches *queues, const struct baseline *baseline)
{
    const struct span all = queues->all;
    for (struct span run = {all.from, all.from}; run.to < all.to; run.from = ++run.to) {
        while (run.to < all.to && shows_queue(run.to, baseline))
            run.to++;
        if (span_sum(run).length > BASELINE_WINDOW_MS && !is_detour(run, baseline))
            stretches_add(queues, run);
    }
}

/* The fastest that the path was after a queue had stood. A long queue has a sure rate, which jitter must not
 * raise. */
static double fastest_after(const struct stretches *queues, const struct baseline *baseline)
{
    const double slack = queues->length > STRETCHES_PIECE_MS ? baseline->slack : 0;
    double fastest = stretches_rate(queues);
    for (const struct span *core = queues->cores; core < queues->cores + queues->count; core++) {
        fastest = fmax(fastest, span_best_rate(*core, queues->all.to, STRETCHES_PIECE_MS, slack));
        fastest =
            fmax(fastest, span_best_rate(*core, queues->all.to, BASELINE_WINDOW_MS, 2 * baseline->slack));
    }
    return fastest;
}

/* For how long a bottleneck that is offered more than this rate would have had a good part of the queue. */
static double time_explained(struct span core, struct span all, const struct baseline *baseline, double rate)
{
    const struct span before = span_tail((struct span){all.from, core.from}, BASELINE_WINDOW_MS);
    double queue = 0, time = 0;
    for (const struct load_moment *at = before.from; at < core.to; at++) {
        queue = fmax(queue + (at->offered / rate - 1) * at->length, 0);
        if (at >= core.from && queue > EXPLAINED_SHARE * (at->delay - baseline->delay))
            time += at->length;
    }
    return time;
}

static bool proves_full(const struct stretches *queues, const struct baseline *baseline)
{
    const struct span all = queues->all;
    const double own_loss = fmin(baseline->most_loss, chance_share(span_sum(all).count));
    const double filling_rate = fastest_after(queues, baseline) / (1 - own_loss);
    double standing = 0, explained = 0;
    for (const struct span *core = queues->cores; core < queues->cores + queues->count; core++) {
        explained += time_explained(*core, all, baseline, filling_rate);
        if (moves(*core, baseline))
            standing = fmax(standing, span_best_rate(*core, core->to, STRETCHES_PIECE_MS, 0));
    }
    return 2 * explained > BASELINE_WINDOW_MS ||
           standing > STRETCHES_AS_GOOD * span_best_rate(all, all.to, STRETCHES_PIECE_MS, 0);
}

struct fullness fullness_by_queue(struct span all, const struct baseline *baseline)
{
    struct stretches queues = stretches_make(all);
    struct fullness fullness = {0};
    find_queues(&queues, baseline);
    if (queues.count && proves_full(&queues, baseline))
        fullness = (struct fullness){.full = true,
                                     .queued = true,
                                     .rate = stretches_rate(&queues),
                                     .doubt = stretches_doubt(&queues, baseline->jitter),
                                     .sustained = stretches_later_rate(&queues)};
    stretches_free(&queues);
    return fullness;
}

double fullness_queued_time(struct span span, const struct baseline *baseline)
{
    double length = 0;
    for (const struct load_moment *at = span.from; at < span.to; at++)
        length += shows_queue(at, baseline) ? at->length : 0;
    return length;
}
