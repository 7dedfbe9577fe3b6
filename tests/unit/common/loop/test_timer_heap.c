/* The heap of timers against a plain list. */
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "loop/timer_heap.h"

START_TEST(the_earliest_timer_comes_first)
{
    struct timer_heap heap = {0};
    struct loop_timer timers[100] = {{0}};
    struct random random = {1};
    for (int step = 0; step < 5000; step++) {
        const uint64_t draw = random_next(&random);
        timer_heap_set(&heap, &timers[draw % 100], draw >> 32 & 3 ? (int64_t)(draw >> 50) : NANOS_NEVER);
        int64_t earliest = NANOS_NEVER;
        for (size_t i = 0; i < COUNT_OF(timers); i++)
            if (timers[i].position)
                earliest = MIN(earliest, timers[i].deadline);
        ck_assert_int_eq(heap.count ? timer_heap_first(&heap)->deadline : NANOS_NEVER, earliest);
    }
    timer_heap_free(&heap);
}
END_TEST

UNIT_MAIN("timer heap", the_earliest_timer_comes_first)
