/* What ends a wait. */
#include "tests/unit/unit.h"

#include "clock/clock.h"
#include "loop/waiter.h"

#include <unistd.h>

START_TEST(a_wait_ends_by_its_time_a_wake_or_its_descriptor)
{
    struct error error;
    struct waiter waiter;
    int ends[2];
    ck_assert(waiter_open(&waiter, &error) && pipe(ends) == 0);
    const int64_t deadline = clock_monotonic() + NANOS_MS;
    struct waiter_news news = waiter_wait(&waiter, ends[0], deadline);
    ck_assert(!news.readable && !news.error && !news.woken && clock_monotonic() >= deadline);

    waiter_wake(&waiter);
    waiter_wake(&waiter);
    ck_assert(waiter_wait(&waiter, -1, NANOS_NEVER).woken);
    ck_assert(!waiter_wait(&waiter, -1, deadline).woken);

    ck_assert_int_eq(write(ends[1], "", 1), 1);
    news = waiter_wait(&waiter, ends[0], NANOS_NEVER);
    ck_assert(news.readable && !news.error && !news.woken);
    close(ends[0]);
    ck_assert(waiter_wait(&waiter, ends[1], NANOS_NEVER).error);
    close(ends[1]);
    waiter_close(&waiter);
}

UNIT_MAIN("waiter", a_wait_ends_by_its_time_a_wake_or_its_descriptor)
