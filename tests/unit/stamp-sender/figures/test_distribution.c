/* Percentiles and moments, in bounded memory. */
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp-sender/figures/distribution.h"

#include <math.h>
#include <stdlib.h>

enum { VALUES = 20000, SHAPES = 6 };

static int compare(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

static int64_t draw(int shape, int64_t i, struct random *random)
{
    const int64_t wide = llround(exp(22 * random_fraction(random)));
    const int64_t narrow = llround(-5000 * log(random_fraction(random)));
    const int64_t shapes[SHAPES] = {
        wide,
        20 * NANOS_MS + narrow,
        INT64_C(-1700000000) * NANOS_S + narrow, /* a clock that stands at 1970 */
        NANOS_MS - 100 * i + narrow,             /* drifting down through zero */
        (i < 500 ? NANOS_S : 0) + narrow,        /* a full queue at the start */
        i % 2 ? wide : -wide,
    };
    return shapes[shape];
}

static void assert_near(int64_t got, int64_t truth, int64_t min)
{
    ck_assert_int_le(llabs(got - truth), llabs(truth) / 100);
    ck_assert_int_le(llabs(got - truth), MAX((truth - min) / 100, 8));
}

START_TEST(percentiles_and_pdv_are_within_one_percent)
{
    static int64_t values[VALUES];
    struct random random = {1};
    for (int shape = 0; shape < SHAPES; shape++) {
        struct distribution distribution = {0};
        for (size_t count = 1; count <= VALUES; count++) {
            values[count - 1] = draw(shape, (int64_t)count, &random);
            distribution_add(&distribution, values[count - 1]);
            if (count > 200 && count % 997)
                continue;
            qsort(values, count, sizeof *values, compare);
            const struct spread spread = distribution_spread(&distribution);
            ck_assert(spread.min == values[0] && spread.max == values[count - 1]);
            assert_near(spread.p50, values[(count + 1) / 2 - 1], values[0]);
            assert_near(spread.p90, values[(count * 9 + 9) / 10 - 1], values[0]);
            assert_near(spread.p99, values[(count * 99 + 99) / 100 - 1], values[0]);
            ck_assert_uint_eq(distribution_count_to(&distribution, spread.max), count);
        }
        distribution_clear(&distribution);
    }
}
END_TEST

START_TEST(memory_stays_bounded_under_drift)
{
    struct distribution distribution = {0};
    struct random random = {1};
    for (int64_t i = 0; i < 1000000; i++)
        distribution_add(&distribution, draw(3, i, &random));
    ck_assert_uint_lt(distribution.page_capacity, 300);
    distribution_clear(&distribution);
}
END_TEST

START_TEST(counters_thin_out_instead_of_overflowing)
{
    struct distribution distribution = {0};
    for (int i = 0; i < 1000; i++)
        distribution_add(&distribution, 500);
    distribution.tally.count = INT32_MAX;
    distribution_add(&distribution, 500);
    ck_assert_uint_eq(distribution.thinning, 1);
    ck_assert_uint_eq(distribution_count_to(&distribution, 500), 1002);
    distribution_clear(&distribution);
}
END_TEST

START_TEST(moments_survive_an_offset_of_decades)
{
    struct tally tally = {0};
    const int64_t offset = INT64_C(1700000000) * NANOS_S;
    ck_assert_int_eq(tally_spread(&tally).mean, NANOS_UNKNOWN);
    for (int64_t i = 0; i < 4; i++)
        tally_add(&tally, offset + (i % 2 ? 7 : 1));
    ck_assert(tally_spread(&tally).mean == offset + 4 && tally_spread(&tally).stddev == 3);
}
END_TEST

UNIT_MAIN("distribution", percentiles_and_pdv_are_within_one_percent, memory_stays_bounded_under_drift,
          counters_thin_out_instead_of_overflowing, moments_survive_an_offset_of_decades)
