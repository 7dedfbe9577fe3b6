/* When scheduled capacity tests are due. */
#include "tests/unit/unit.h"

#include "base/nanos.h"
#include "stamp-sender/capacity/timetable.h"

#define EVERY (6 * NANOS_HOUR)
#define TEST (10 * NANOS_S)

static struct timetable started(uint64_t seed)
{
    struct timetable timetable = {.every = EVERY, .length = 2 * TEST, .goes = {true, true}, .random = {seed}};
    timetable_start(&timetable, 0);
    return timetable;
}

START_TEST(each_period_of_a_year_has_one_round_at_any_hour)
{
    enum { PERIODS = 4 * 365, HOURS = 6 };
    struct timetable timetable = started(1);
    int in_hour[HOURS] = {0};
    for (int period = 0; period < PERIODS; period++) {
        const int64_t due = timetable.due;
        ck_assert(due >= period * EVERY && due + 2 * TEST <= (period + 1) * EVERY &&
                  timetable.way == WAY_DOWN);
        in_hour[due % EVERY / NANOS_HOUR]++;
        ck_assert(!timetable_advance(&timetable, period % 2 ? CAPACITY_VALID : CAPACITY_FAILED, due + TEST));
        ck_assert(timetable.way == WAY_UP && timetable.due == due);
        timetable_advance(&timetable, CAPACITY_VALID, due + 2 * TEST);
    }
    for (int hour = 0; hour < HOURS; hour++)
        ck_assert(in_hour[hour] > PERIODS / HOURS * 3 / 4 && in_hour[hour] < PERIODS / HOURS * 5 / 4);
}
END_TEST

START_TEST(a_round_asks_a_busy_server_five_times_at_most)
{
    struct timetable timetable = started(2);
    const int64_t began = timetable.due;
    int64_t now = began;
    int attempts = 0;
    for (; timetable.period_at == 0; attempts++) {
        now = MAX(now, timetable.due);
        const int64_t pause = (15 * NANOS_S) << timetable.retries;
        if (timetable_advance(&timetable, CAPACITY_BUSY, now))
            ck_assert(timetable.due >= now + pause / 2 && timetable.due <= now + 3 * pause / 2);
    }
    ck_assert_int_eq(attempts, 5);
    ck_assert_uint_eq(timetable.retries, 0);
}
END_TEST

START_TEST(missed_periods_are_not_made_up_for)
{
    struct timetable timetable = started(3);
    const int64_t now = 10 * EVERY + NANOS_HOUR;
    timetable_advance(&timetable, CAPACITY_VALID, now);
    timetable_advance(&timetable, CAPACITY_VALID, now);
    ck_assert(timetable.period_at == 10 * EVERY && timetable.due > now && timetable.due < 11 * EVERY);
}
END_TEST

UNIT_MAIN("timetable", each_period_of_a_year_has_one_round_at_any_hour,
          a_round_asks_a_busy_server_five_times_at_most, missed_periods_are_not_made_up_for)
