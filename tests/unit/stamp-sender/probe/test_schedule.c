/* When probes are due. */
#include "tests/unit/unit.h"

#include "base/nanos.h"
#include "stamp-sender/figures/tally.h"
#include "stamp-sender/probe/schedule.h"

#include <stdlib.h>

START_TEST(the_schedule_neither_drifts_nor_bursts)
{
    struct schedule schedule = {.interval = 10 * NANOS_US};
    schedule_start(&schedule, 0);
    for (int i = 0; i < 100000; i++)
        schedule_advance(&schedule, schedule.due + 3 * NANOS_US);
    ck_assert_int_eq(schedule.due, NANOS_S);
    ck_assert_uint_eq(schedule_advance(&schedule, NANOS_S + NANOS_MS), 0);
    ck_assert_int_eq(schedule.due, NANOS_S + NANOS_MS + 5 * NANOS_US);
    ck_assert_uint_eq(schedule_advance(&schedule, 2 * NANOS_S), 99999);
    ck_assert_int_eq(schedule.due, 2 * NANOS_S + 10 * NANOS_US);
}
END_TEST

START_TEST(poisson_gaps_are_exponential)
{
    struct schedule schedule = {NANOS_MS, true, {1}};
    struct tally gaps = {0};
    for (int i = 0; i < 100000; i++) {
        const int64_t now = schedule.due;
        schedule_advance(&schedule, now);
        tally_add(&gaps, schedule.due - now);
    }
    ck_assert_int_lt(llabs(tally_spread(&gaps).mean - NANOS_MS), 10 * NANOS_US);
    ck_assert_int_lt(llabs(tally_spread(&gaps).stddev - NANOS_MS), 20 * NANOS_US);
}
END_TEST

UNIT_MAIN("schedule", the_schedule_neither_drifts_nor_bursts, poisson_gaps_are_exponential)
