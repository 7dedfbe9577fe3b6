/* An interface's rate beside a test's. */
#include "tests/unit/unit.h"

#include "stamp-sender/capacity/meter.h"

#include <math.h>

/* A second of 10 Mbit/s of load, and the same with Ethernet's headers. */
enum { DATAGRAMS = 1000, OCTETS = 1250000, FRAMED = 1264000 };

static const struct meter_reading start = {.taken = true, .interface_octets = 7000000};

static struct meter_reading end_after(int64_t counted)
{
    return (struct meter_reading){.taken = true,
                                  .due = NANOS_S,
                                  .at = NANOS_S,
                                  .interface_octets = (uint64_t)((int64_t)start.interface_octets + counted),
                                  .load_octets = OCTETS,
                                  .load_datagrams = DATAGRAMS};
}

static struct subinterval take(struct meter_reading end, bool shaped, uint64_t lost)
{
    struct subinterval part = {.intake = {.state = INTAKE_MEASURED, .datagrams = DATAGRAMS, .lost = lost},
                               .rate = 10e6,
                               .interface = {.all = NAN, .other = NAN, .least_load = NAN}};
    meter_take(&part, &start, &end, (struct meter_allowance){.lost_load = shaped});
    return part;
}

START_TEST(the_loads_headers_and_what_a_shaper_here_drops_are_no_other_traffic)
{
    ck_assert_double_eq_tol(take(end_after(FRAMED), false, 0).interface.all, 10.112e6, 1);
    ck_assert_double_eq_tol(take(end_after(FRAMED), false, 0).interface.other, 0, 1);
    ck_assert_double_eq_tol(take(end_after(FRAMED + 500000), true, 0).interface.other, 4e6, 1);
    ck_assert_double_eq_tol(take(end_after(FRAMED * 3 / 2), true, DATAGRAMS / 2).interface.other, 0, 1);
    ck_assert_double_eq_tol(take(end_after(FRAMED * 3 / 2), false, DATAGRAMS / 2).interface.other, 5.056e6,
                            1);
}

START_TEST(a_reset_counter_a_missing_interface_and_a_late_reading_give_no_figure)
{
    struct meter_reading gone = end_after(FRAMED), late = end_after(FRAMED);
    gone.taken = false;
    late.at += 200 * NANOS_MS;
    ck_assert(isnan(take(end_after(-1), false, 0).interface.all));
    ck_assert(isnan(take(gone, false, 0).interface.all) && isnan(take(late, false, 0).interface.all));
}

START_TEST(counters_that_lag_or_lie_off_the_path_are_found_out)
{
    struct subinterval sound[] = {take(end_after(OCTETS), true, 0), take(end_after(2 * FRAMED), true, 0)};
    struct subinterval lagging[] = {take(end_after(0), true, 0), take(end_after(2 * FRAMED), true, 0)};
    struct subinterval elsewhere[] = {take(end_after(0), true, 0), take(end_after(125), true, 0)};
    ck_assert(meter_review(sound, 2) == METER_SOUND && sound[1].interface.other > 10e6);
    ck_assert(meter_review(lagging, 2) == METER_LAGS && isnan(lagging[1].interface.all));
    ck_assert(meter_review(elsewhere, 2) == METER_ELSEWHERE && isnan(elsewhere[1].interface.other));
    ck_assert_double_eq_tol(elsewhere[1].interface.all, 1000, 1e-3);
}

UNIT_MAIN("capacity meter", the_loads_headers_and_what_a_shaper_here_drops_are_no_other_traffic,
          a_reset_counter_a_missing_interface_and_a_late_reading_give_no_figure,
          counters_that_lag_or_lie_off_the_path_are_found_out)
