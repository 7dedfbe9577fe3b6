/* A NIC's clock as an offset and a rate against the system clock. It may run on TAI, or free. */
#ifndef CLOCK_NIC_CLOCK_H
#define CLOCK_NIC_CLOCK_H

#include <stdbool.h>
#include <stdint.h>

/* Both clocks at one instant. */
struct nic_clock_reading {
    int64_t nic, system;
};

/* Starts as zeros. */
struct nic_clock {
    struct nic_clock_reading latest;
    struct nic_clock_reading anchor; /* an older one, to measure the rate from */
    int64_t read_at;                 /* monotonic */
    int64_t stepped_at;              /* system time before which the model does not hold */
    double drift;                    /* system seconds a NIC second, less 1 */
    bool drift_known;
};

bool nic_clock_needs_reading(const struct nic_clock *clock, int64_t monotonic_now);
void nic_clock_update(struct nic_clock *clock, struct nic_clock_reading reading, int64_t monotonic_now);

/* NANOS_UNKNOWN if `nic_time` is too far from the readings for the answer to be trusted. */
int64_t nic_clock_to_system(const struct nic_clock *clock, int64_t nic_time);

#endif
