#include "stamp-sender/capacity/fullness/by_loss.h"

#include <math.h>

/* A moment is lossy if it loses more than this multiple of the path's own share. */
#define LOSSY_GAIN 2

/* A run of loss goes on through gaps of this length, as a slow path loses less than a packet in each moment.
 */
#define LONGEST_GAP_MS 110

/* The packets that a policer drops are taken to be at least this share of the mean size. */
#define SMALLEST_SHARE 0.25

/* The offered rate has risen steeply if it grew by this multiple within a window. */
#define STEEP_GAIN 1.2

/* A bottleneck explains a loss if it would have caused at least this share of it. */
#define EXPLAINED_SHARE 0.7

/* A path was left idle if it was offered that much less than its rate in this share of the time. */
#define IDLE_QUANTILE 0.15

/* Loss that no bottleneck explains outweighs so many times as much that one does. */
#define UNEXPLAINED_WEIGHT 2

static bool is_lossy(const struct load_moment *moment, const struct baseline *baseline)
{
    return chance_share(moment->count) > LOSSY_GAIN * baseline->loss;
}

/* The part of a run that chance does not explain: all of it, or else one moment. It is empty if there is
 * none. */
static struct span beyond_chance(struct span run, const struct baseline *baseline)
{
    if (chance_is_above(baseline->most_loss, span_sum(run).count))
        return run;
    while (run.from < run.to && !chance_is_above(baseline->most_loss, run.from->count))
        run.from++;
    return (struct span){run.from, run.from + (run.from < run.to)};
}

/* Moves `run` to the next run of loss before `end`, and tells whether there is one. */
static bool next_run(struct span *run, const struct load_moment *end, const struct baseline *baseline,
                     double longest_gap)
{
    while (run->to < end && !is_lossy(run->to, baseline))
        run->to++;
    run->from = run->to;
    double gap = 0;
    for (const struct load_moment *at = run->from; at < end && gap <= longest_gap; at++) {
        gap = is_lossy(at, baseline) ? 0 : gap + at->length;
        run->to = is_lossy(at, baseline) ? at + 1 : run->to;
    }
    return run->from < run->to;
}

/* Early in a run of loss, the path may have had some allowance left. */
static struct span later_half(struct span run)
{
    return (struct span){run.from + (span_count(run) + 1) / 2, run.to};
}

/* What the path went on to deliver after its overflows. */
static double held_after_overflows(struct span all, const struct baseline *baseline)
{
    double held = 0;
    for (struct span run = {all.from, all.from}; next_run(&run, all.to, baseline, LONGEST_GAP_MS);) {
        if (!span_count(beyond_chance(run, baseline)))
            continue;
        const struct span later = {later_half(run).from, run.to + (run.to < all.to)};
        const double length =
            span_sum(span_head((struct span){later.from, all.to}, STRETCHES_PIECE_MS)).length;
        held = fmax(held, span_best_rate(later, all.to, length, baseline->slack));
    }
    return held;
}

/* Whether a bottleneck of this rate would have lost what the run did. What is offered may be noted a moment
 * early. */
static bool explains(double rate, struct span run, struct span all, const struct baseline *baseline)
{
    const struct load_moment sum = span_sum(run);
    if (2 * sum.length > STRETCHES_PIECE_MS && sum.delivered > STRETCHES_AS_GOOD * rate)
        return true;
    double excess = 0, by_count = 0, by_size = rate * baseline->jitter;
    for (const struct load_moment *at = run.from - (run.from > all.from); at < run.to; at++) {
        const double expected = at->offered * (1 - baseline->loss);
        excess += fmax(expected - rate, 0) * at->length;
        by_count += at->offered * (chance_share(at->count) - baseline->loss) * at->length;
        by_size += (expected - at->delivered) * at->length;
    }
    return excess > EXPLAINED_SHARE * fmax(fmin(by_count, by_size), SMALLEST_SHARE * by_count);
}

/* A moment's mean hides the peak of a pulse, so loss just after a steep rise may have had a cause that is not
 * seen. */
static bool follows_rise(struct span run, struct span all)
{
    const struct span before = span_tail((struct span){all.from, run.from + 1}, BASELINE_WINDOW_MS);
    return SPAN_QUANTILE(before, offered, 1) > STEEP_GAIN * before.from->offered;
}

static bool is_at_rate(double rate, struct span run, const struct baseline *baseline)
{
    const struct load_moment sum = span_sum(run);
    return STRETCHES_AS_GOOD * sum.delivered * sum.length / (sum.length + baseline->slack) <= rate;
}

/* The runs of loss that a bottleneck explains. */
struct overflows {
    struct stretches unbroken;
    struct span between; /* from the first to the last */
    double length;
    double weight; /* their lost packets, against those that it does not explain */
};

/* Once one overflow is beyond doubt, slight loss after it counts too. */
static void find_overflows(struct overflows *found, double rate, const struct baseline *baseline)
{
    const struct span all = found->unbroken.all;
    bool proven = false;
    for (struct span run = {all.from, all.from}; next_run(&run, all.to, baseline, LONGEST_GAP_MS);) {
        const struct span proof = beyond_chance(run, baseline);
        const struct load_moment sum = span_sum(run);
        const bool clear = proof.from < proof.to;
        proven |= clear;
        if (clear ? explains(rate, proof, all, baseline)
                  : proven && explains(rate, run, all, baseline) && is_at_rate(rate, run, baseline)) {
            found->between =
                (struct span){found->between.from ? found->between.from : later_half(run).from, run.to};
            found->length += sum.length;
            found->weight += sum.count.lost - baseline->loss * sum.count.sent;
            for (struct span part = {run.from, run.from}; next_run(&part, run.to, baseline, 0);)
                stretches_add(&found->unbroken, part);
        } else if (clear && !follows_rise(proof, all)) {
            found->weight -= UNEXPLAINED_WEIGHT * sum.count.lost;
        }
    }
}

/* One burst, and loss at random after it, is no policer: the loss must go on above the path's own. */
static bool goes_on(const struct overflows *found, const struct baseline *baseline)
{
    const struct loss_count count = span_sum(found->between).count;
    const double own = baseline->loss * count.sent;
    return found->length >= BASELINE_WINDOW_MS && count.lost > own + 2 * sqrt(own) + 1;
}

struct fullness fullness_by_loss(struct span all, const struct baseline *baseline)
{
    const double held = held_after_overflows(all, baseline);
    struct overflows found = {.unbroken = stretches_make(all)};
    struct fullness fullness = {0};
    find_overflows(&found, held, baseline);
    if (found.weight > 0 && goes_on(&found, baseline)) {
        const struct load_moment mean = span_sum(found.between);
        const double rate = fmax(held, stretches_rate(&found.unbroken));
        /* If the path was left idle in between, only the overflows themselves show its rate. */
        const bool idled = SPAN_QUANTILE(found.between, offered, IDLE_QUANTILE) < rate / STEEP_GAIN;
        fullness =
            (struct fullness){.full = true,
                              .rate = rate,
                              .doubt = idled ? stretches_doubt(&found.unbroken, baseline->jitter)
                                             : baseline->jitter / fmax(mean.length, BASELINE_WINDOW_MS),
                              .sustained = fmax(mean.delivered, stretches_later_rate(&found.unbroken))};
    }
    stretches_free(&found.unbroken);
    return fullness;
}
