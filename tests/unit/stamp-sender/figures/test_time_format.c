/* Reflectors that write each format under each flag, with clocks that agree, differ, or were never set. */
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp-sender/figures/time_format.h"

#include <stdlib.h>

#define NOW (INT64_C(1790000000) * NANOS_S)
#define ONE_WAY (50 * NANOS_US)

enum { REPLIES = 12, RUNS = 3000 };

struct writer {
    bool flag_ptp, since_1970, nanos;
    int64_t offset, residence;
};

struct outcome {
    unsigned right, withheld, wrong;
    struct time_reading last;
};

static uint64_t stamp(const struct writer *writer, int64_t time)
{
    time += writer->offset + (writer->since_1970 ? 0 : INT64_C(2208988800) * NANOS_S) +
            (writer->since_1970 && writer->nanos ? CLOCK_TAI_OFFSET : 0);
    const uint64_t part = (uint64_t)(time % NANOS_S);
    return (uint64_t)(time / NANOS_S) << 32 | (writer->nanos ? part : (part << 32) / NANOS_S);
}

static struct outcome run(const struct writer *writer, int64_t start, int64_t interval)
{
    struct time_format format = {0};
    struct outcome outcome = {0};
    for (int64_t t1 = start; t1 < start + REPLIES * interval; t1 += interval) {
        const struct time_evidence evidence = {.t2 = stamp(writer, t1 + ONE_WAY),
                                               .t3 = stamp(writer, t1 + ONE_WAY + writer->residence),
                                               .flagged = {writer->flag_ptp, CLOCK_TAI_OFFSET},
                                               .t1 = t1,
                                               .t4 = t1 + 2 * ONE_WAY + writer->residence,
                                               .at = t1 - NOW};
        time_format_judge(&format, &evidence);
        const struct delays delays = sample_raw_delays(
            &(struct sample){.t1 = t1,
                             .t2 = time_reading_decode(format.last, evidence.t2, CLOCK_TAI_OFFSET),
                             .t3 = time_reading_decode(format.last, evidence.t3, CLOCK_TAI_OFFSET),
                             .t4 = evidence.t4});
        if (delays.rtt == NANOS_UNKNOWN)
            outcome.withheld++;
        else if (llabs(delays.rtt - 2 * ONE_WAY) <= 2 * ONE_WAY / 50)
            outcome.right++;
        else
            outcome.wrong++;
    }
    outcome.last = format.last;
    return outcome;
}

static int64_t below(struct random *random, int64_t limit)
{
    return (int64_t)(random_next(random) % (uint64_t)limit);
}

/* It agrees with ours, is some seconds off, or has run for an hour since 1970. */
static int64_t any_offset(struct random *random, unsigned kind)
{
    if (kind == 0)
        return 0;
    return (kind == 1 ? 2 * NANOS_S : NANOS_HOUR - NOW) + below(random, 20 * NANOS_S);
}

START_TEST(a_true_flag_is_believed)
{
    struct random random = {1};
    for (unsigned i = 0; i < RUNS; i++) {
        const bool ptp = i & 1;
        const struct writer writer = {ptp, ptp, ptp, any_offset(&random, i % 3),
                                      below(&random, 20 * NANOS_MS)};
        const struct outcome outcome =
            run(&writer, NOW + below(&random, NANOS_S), i & 2 ? NANOS_S : 30 * NANOS_MS);
        ck_assert_msg(outcome.right == REPLIES && !time_reading_is_misflagged(outcome.last), "run %u", i);
    }
}
END_TEST

START_TEST(ptp_under_the_ntp_flag_is_right_or_withheld)
{
    struct random random = {2};
    for (unsigned i = 0; i < RUNS; i++) {
        const struct writer writer = {false, true, true, any_offset(&random, i % 3),
                                      below(&random, 20 * NANOS_MS)};
        const int64_t start = below(&random, NANOS_S);
        const struct outcome outcome = run(&writer, NOW + start, i & 1 ? NANOS_S : 30 * NANOS_MS);
        ck_assert_msg(!outcome.wrong, "run %u", i);
        if (!writer.offset && start > 2 * NANOS_MS) /* on the second, both units give the same time */
            ck_assert_msg(!outcome.withheld && time_reading_is_misflagged(outcome.last), "run %u", i);
        else if (!(i & 1))
            ck_assert_msg(outcome.withheld <= 1 && time_reading_is_misflagged(outcome.last), "run %u", i);
    }
}
END_TEST

START_TEST(any_mixture_is_found_by_the_second_reply)
{
    struct random random = {3};
    for (unsigned i = 0; i < RUNS; i++) {
        const struct writer writer = {i & 1, i & 2, i & 4, any_offset(&random, i >> 3 & 1), 10 * NANOS_MS};
        const struct outcome outcome = run(&writer, NOW + below(&random, NANOS_S), 30 * NANOS_MS);
        ck_assert_msg(outcome.right >= REPLIES - 1 && (writer.offset || !outcome.wrong), "run %u", i);
        ck_assert(outcome.last.since_1970 == writer.since_1970 &&
                  (outcome.last.unit == FRACTION_NANOS) == writer.nanos);
    }
}
END_TEST

START_TEST(replies_in_quick_succession_add_up_to_a_proof)
{
    const struct writer writer = {.nanos = true, .offset = 3 * NANOS_S, .residence = 10 * NANOS_US};
    ck_assert(run(&writer, NOW + NANOS_S / 2, 300 * NANOS_US).last.unit == FRACTION_NANOS);
}
END_TEST

UNIT_MAIN("time format", replies_in_quick_succession_add_up_to_a_proof, a_true_flag_is_believed,
          ptp_under_the_ntp_flag_is_right_or_withheld, any_mixture_is_found_by_the_second_reply)
