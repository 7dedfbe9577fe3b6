#include "capacity/transfer/load_source.h"

#include "base/macros.h"

static void accrue(struct load_source *source, struct load_lane *lane, int64_t now)
{
    if (!lane->burst.count || now < lane->next)
        return;
    const int64_t steps = (now - lane->next) / lane->step + 1;
    const int64_t most = (LOAD_SOURCE_BACKLOG + lane->step) * lane->burst.count / lane->interval;
    lane->next += steps * lane->step;
    lane->earned += steps * lane->step * lane->burst.count;
    const int64_t due = lane->earned / lane->interval;
    if (!due)
        return;
    lane->earned %= lane->interval;
    lane->owed = (uint32_t)MIN(lane->owed + due - lane->hurried, MAX(most, 1));
    lane->hurried = false;
    source->asked_octets += (uint64_t)due * (lane->burst.size + source->overhead);
}

void load_source_set_rate(struct load_source *source, const struct sending_rate *rate, int64_t now)
{
    const struct transmitter wanted[] = {
        rate->first, rate->second, {rate->second.interval_us, rate->addon, rate->addon != 0}};
    for (size_t i = 0; i < COUNT_OF(wanted); i++) {
        struct load_lane *lane = &source->lanes[i];
        const int64_t interval = wanted[i].interval_us * NANOS_US;
        const int64_t step = wanted[i].burst > 1 ? MIN(interval, source->tick) : interval;
        accrue(source, lane, now);
        /* Lanes keep in step with the ticks, and so share their wake-ups. */
        if (interval && (!lane->burst.count || step != lane->step))
            lane->next = (now + step - 1) / step * step;
        lane->earned = interval == lane->interval ? lane->earned : 0;
        lane->interval = interval;
        lane->step = step;
        lane->burst = (struct load_burst){wanted[i].payload, interval ? wanted[i].burst : 0};
        if (!lane->burst.count)
            lane->owed = 0;
    }
}

void load_source_hurry(struct load_source *source, int64_t now)
{
    struct load_lane *lane = source->lanes;
    while (!lane->burst.count && lane + 1 < source->lanes + COUNT_OF(source->lanes))
        lane++;
    accrue(source, lane, now);
    if (lane->burst.count && !lane->owed && !lane->hurried) {
        lane->owed = 1;
        lane->hurried = true;
    }
}

struct load_burst load_source_due(struct load_source *source, int64_t now)
{
    for (size_t i = 0; i < COUNT_OF(source->lanes); i++) {
        source->turn = (source->turn + 1) % COUNT_OF(source->lanes);
        struct load_lane *lane = &source->lanes[source->turn];
        accrue(source, lane, now);
        if (lane->owed)
            return (struct load_burst){lane->burst.size, lane->owed};
    }
    return (struct load_burst){0};
}

uint64_t load_source_take(struct load_source *source, uint32_t count)
{
    struct load_lane *lane = &source->lanes[source->turn];
    lane->owed -= MIN(count, lane->owed);
    return (uint64_t)count * (lane->burst.size + source->overhead);
}

int64_t load_source_deadline(const struct load_source *source)
{
    int64_t deadline = NANOS_NEVER;
    for (size_t i = 0; i < COUNT_OF(source->lanes); i++) {
        const struct load_lane *lane = &source->lanes[i];
        if (!lane->burst.count)
            continue;
        const int64_t idle_steps = (lane->interval - lane->earned - 1) / (lane->step * lane->burst.count);
        deadline = MIN(deadline, lane->next + (lane->owed ? -2 : idle_steps) * lane->step);
    }
    return deadline;
}
