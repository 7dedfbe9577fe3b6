#include "stamp-sender/figures/trend.h"

const int64_t trend_bounds[TREND_BOUNDS] = {
    10 * NANOS_US,  25 * NANOS_US,   50 * NANOS_US,  100 * NANOS_US, 250 * NANOS_US, 500 * NANOS_US,
    NANOS_MS,       2500 * NANOS_US, 5 * NANOS_MS,   10 * NANOS_MS,  25 * NANOS_MS,  50 * NANOS_MS,
    100 * NANOS_MS, 150 * NANOS_MS,  250 * NANOS_MS, 500 * NANOS_MS, NANOS_S,        2500 * NANOS_MS,
};

static void observe(struct trend_histogram *histogram, int64_t delay)
{
    size_t bucket = 0;
    while (bucket < TREND_BOUNDS && delay > trend_bounds[bucket])
        bucket++;
    histogram->buckets[bucket]++;
    histogram->count++;
    histogram->sum += (double)delay;
}

void trend_add(struct trend *trend, const struct sample *settled)
{
    const struct delays delays = sample_delays(settled);
    const bool answered = settled->fate == SAMPLE_ANSWERED;
    trend->recent[trend->settled++ % TREND_RECENT] = sample_is_lost(settled) ? TREND_LOST : delays.rtt;
    if (answered || !(settled->loaded || settled->fate == SAMPLE_AWAY))
        trend->state = answered ? TREND_UP : TREND_DOWN;
    if (!answered)
        return;
    trend->synchronized = sample_is_synchronized(settled);
    if (delays.rtt != NANOS_UNKNOWN)
        observe(settled->loaded ? &trend->loaded_rtt : &trend->rtt, delays.rtt);
    /* A negative one shows that the clocks differ by more than the delay, whatever they claim. */
    if (!settled->loaded && trend->synchronized && delays.forward >= 0 && delays.reverse >= 0) {
        observe(&trend->one_way[FORWARD], delays.forward);
        observe(&trend->one_way[REVERSE], delays.reverse);
    }
}

int64_t trend_recent(const struct trend *trend, size_t age)
{
    return age < MIN(trend->settled, TREND_RECENT) ? trend->recent[(trend->settled - 1 - age) % TREND_RECENT]
                                                   : NANOS_UNKNOWN;
}
