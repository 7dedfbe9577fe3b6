/* The model of a NIC's clock. */
#include "tests/unit/unit.h"

#include "base/nanos.h"
#include "clock/nic_clock.h"

#include <stdlib.h>

/* 37 s ahead, and fast by 100 ppm. */
static struct nic_clock_reading reading_at(int64_t system)
{
    return (struct nic_clock_reading){system + 37 * NANOS_S + system / 10000, system};
}

START_TEST(a_nic_clock_is_tracked_and_its_steps_are_not_believed)
{
    struct nic_clock clock = {0};
    nic_clock_update(&clock, reading_at(NANOS_S), NANOS_S);
    ck_assert_int_eq(nic_clock_to_system(&clock, reading_at(900 * NANOS_MS).nic), NANOS_UNKNOWN);
    nic_clock_update(&clock, reading_at(2 * NANOS_S), 2 * NANOS_S);
    ck_assert_int_le(llabs(nic_clock_to_system(&clock, reading_at(1500 * NANOS_MS).nic) - 1500 * NANOS_MS),
                     2);
    ck_assert(!nic_clock_needs_reading(&clock, 2 * NANOS_S + 1) &&
              nic_clock_needs_reading(&clock, 3 * NANOS_S));

    struct nic_clock_reading stepped = reading_at(3 * NANOS_S);
    stepped.nic -= NANOS_MS;
    nic_clock_update(&clock, stepped, 3 * NANOS_S);
    ck_assert_int_eq(nic_clock_to_system(&clock, stepped.nic - 10), NANOS_UNKNOWN);
    ck_assert_int_eq(nic_clock_to_system(&clock, stepped.nic + 10), 3 * NANOS_S + 10);
}
END_TEST

UNIT_MAIN("NIC clock", a_nic_clock_is_tracked_and_its_steps_are_not_believed)
