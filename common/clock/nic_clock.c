#include "clock/nic_clock.h"

#include "base/nanos.h"

#include <math.h>
#include <stdlib.h>

/*
 * A step of the NIC's clock shows only in the next reading, so a reading serves only this long. It takes some
 * microseconds, which bounds the cost at about 1 % of a core.
 */
#define READING_LIFE NANOS_MS

#define SHORTEST_RATE_BASE (100 * NANOS_MS)
#define FURTHEST_CONVERSION NANOS_S

/* Any more between two readings, beyond their noise, is a step of the NIC's clock. */
#define LARGEST_DRIFT 1e-3
#define LARGEST_DRIFT_CHANGE 50e-6
#define READING_NOISE (5 * NANOS_US)

bool nic_clock_needs_reading(const struct nic_clock *clock, int64_t monotonic_now)
{
    return !clock->read_at || monotonic_now - clock->read_at > READING_LIFE;
}

static bool was_stepped(const struct nic_clock *clock, struct nic_clock_reading reading)
{
    const double elapsed = (double)(reading.nic - clock->latest.nic);
    const double surprise = (double)(reading.system - clock->latest.system) - elapsed * (1 + clock->drift);
    const double allowed = clock->drift_known ? LARGEST_DRIFT_CHANGE : LARGEST_DRIFT;
    return fabs(surprise) > READING_NOISE + fabs(elapsed) * allowed;
}

void nic_clock_update(struct nic_clock *clock, struct nic_clock_reading reading, int64_t monotonic_now)
{
    const int64_t base = reading.nic - clock->anchor.nic;
    if (!clock->read_at || was_stepped(clock, reading)) {
        *clock = (struct nic_clock){.anchor = reading, .stepped_at = clock->read_at ? reading.system : 0};
    } else if (base >= SHORTEST_RATE_BASE) {
        clock->drift = (double)(reading.system - clock->anchor.system - base) / (double)base;
        clock->drift_known = true;
        clock->anchor = reading;
    }
    clock->latest = reading;
    clock->read_at = monotonic_now;
}

int64_t nic_clock_to_system(const struct nic_clock *clock, int64_t nic_time)
{
    const int64_t elapsed = nanos_between(clock->latest.nic, nic_time);
    const int64_t reach = clock->drift_known ? FURTHEST_CONVERSION : 2 * READING_LIFE;
    if (elapsed == NANOS_UNKNOWN || llabs(elapsed) > reach)
        return NANOS_UNKNOWN;
    const int64_t time = clock->latest.system + elapsed + llround((double)elapsed * clock->drift);
    return time < clock->stepped_at ? NANOS_UNKNOWN : time;
}
