/* The searches, step by step. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include "crypto/random.h"

/* RFC 9097 appendix A, as it is printed. */
struct pseudocode {
    unsigned rx, slow_adj_count;
};

static void pseudocode_step(struct pseudocode *state, unsigned seq_err, unsigned delay)
{
    if (seq_err <= 10 && delay < 30) {
        if (state->rx < 1000 && state->slow_adj_count < 3) {
            state->rx += 10;
            state->slow_adj_count = 0;
        } else if (state->rx < 1181 - 1) {
            state->rx++;
        }
    } else if (seq_err > 10 || delay > 90) {
        state->slow_adj_count++;
        if (state->rx < 1000 && state->slow_adj_count == 3)
            state->rx = state->rx > 10 * 3 ? state->rx - 10 * 3 : 0;
        else if (state->rx > 0)
            state->rx--;
    }
}

static struct search search_of(unsigned algorithm)
{
    struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 10);
    struct search search;
    setup.agreed.algorithm = algorithm;
    search_init(&search, &setup.agreed, &setup.search);
    return search;
}

static unsigned row_after(struct search *search, const struct status_pdu *status)
{
    search_follow(search, status, 28);
    return search->course.row;
}

START_TEST(the_search_follows_the_pseudocode)
{
    static const uint32_t delays[] = {29, 30, 90, 91};
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct random random = {seed};
        struct pseudocode model = {0};
        struct search search = search_of(ALGORITHM_B);
        bool same = true;
        for (int step = 0; step < 500; step++) {
            const bool trouble = random_next(&random) % 200 < seed;
            const struct status_pdu status = {.trial.lost = trouble ? 10 + random_next(&random) % 2 : 0,
                                              .trial.reordered = 99,
                                              .rtt_variation_ms =
                                                  trouble ? delays[random_next(&random) % 4] : 0};
            pseudocode_step(&model, status.trial.lost, status.rtt_variation_ms);
            same &= row_after(&search, &status) == model.rx;
        }
        ck_assert_msg(same, "seed %d", (int)seed);
    }
}

START_TEST(the_verdict_heeds_its_options)
{
    struct activation_pdu agreed = path_setup(ACTIVATION_DOWN, 10).agreed;
    const struct status_pdu status = {
        .trial = {.reordered = 6, .duplicates = 5, .delay_sum_ms = 58, .delay_count = 2},
        .rtt_variation_ms = PDU_NO_DATA};
    ck_assert_int_eq(course_judge(&agreed, &status), PATH_HOLD);
    agreed.one_way = 1;
    ck_assert_int_eq(course_judge(&agreed, &status), PATH_CLEAR);
    agreed.loss_only = 0;
    ck_assert_int_eq(course_judge(&agreed, &status), PATH_IMPAIRED);
}

START_TEST(type_c_doubles_and_tries_again)
{
    static const char reports[] = "++++++++++++++---+++++";
    static const unsigned rows[] = {1,  1,  2,  2,  4,  4,  8,  8,  16, 16, 32,
                                    32, 64, 64, 63, 62, 32, 33, 34, 35, 70, 70};
    const struct status_pdu clear = {0}, impaired = {.trial.lost = 11};
    struct search search = search_of(ALGORITHM_C);
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        ck_assert_uint_eq(row_after(&search, reports[i] == '+' ? &clear : &impaired), rows[i]);
    search.course.row = 501;
    ck_assert_uint_eq(row_after(&search, &clear), 1000);
}

static uint32_t any_size(struct random *random)
{
    return (uint32_t)(random_next(random) >> (32 + random_next(random) % 32));
}

START_TEST(no_report_takes_a_search_beyond_its_limit)
{
    static const unsigned algorithms[] = {ALGORITHM_B, ALGORITHM_C, ALGORITHM_FAST};
    for (uint64_t seed = 0; seed < 600; seed++) {
        struct random random = {seed};
        struct search search = search_of(algorithms[seed % 3]);
        const int64_t ceiling = RATE_LOWEST + (int64_t)any_size(&random) * 25;
        int64_t highest = 0;
        search_limit(&search, ceiling);
        for (int step = 0; step < 300; step++) {
            struct status_pdu status = {0};
            uint32_t *const members[] = {
                &status.trial.datagrams,   &status.trial.octets,       &status.trial.duration_us,
                &status.trial.lost,        &status.trial.delay_min_ms, &status.trial.delay_sum_ms,
                &status.trial.delay_count, &status.rtt_min_ms,         &status.rtt_variation_ms};
            for (size_t i = 0; i < (step % 4 ? 3 : COUNT_OF(members)); i++)
                *members[i] = any_size(&random);
            row_after(&search, &status);
            highest = MAX(highest, search.course.row <= 1180 ? search_rate(&search) : INT64_MAX);
        }
        ck_assert_int_le(highest, ceiling);
    }
}

START_TEST(the_fast_search_falls_once_congestion_is_confirmed)
{
    struct status_pdu status = {
        .trial = {.datagrams = 1000, .octets = 1222000, .duration_us = 50000, .delay_count = 1000}};
    struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 10);
    struct search search;
    setup.agreed.algorithm = ALGORITHM_FAST;
    setup.agreed.row = 200;
    setup.agreed.modifiers = ACTIVATION_START_ROW;
    search_init(&search, &setup.agreed, &setup.search);
    ck_assert_uint_eq(row_after(&search, &status), 200);
    /* Only the round trip is long, so the search's own reading of the line finds no queue. */
    status.rtt_variation_ms = 91;
    unsigned rows[3];
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        status.sent_ns += 50 * NANOS_MS;
        rows[i] = row_after(&search, &status);
    }
    ck_assert(rows[0] > 200 && rows[2] < 200);
}

START_TEST(a_lost_report_lowers_every_search_but_no_fixed_rate)
{
    static const unsigned algorithms[] = {ALGORITHM_B, ALGORITHM_C, ALGORITHM_FAST};
    static const int64_t falling[] = {199, 198, 168, 167}; /* the third confirms the congestion */
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 10);
        struct search fixed, search = search_of(algorithms[i]);
        setup.agreed.algorithm = algorithms[i];
        setup.agreed.row = 200;
        search_init(&fixed, &setup.agreed, &setup.search);
        search_adopt(&search, 200 * RATE_MEGA);
        for (size_t step = 0; step < COUNT_OF(falling); step++) {
            search_back_off(&search);
            search_back_off(&fixed);
            ck_assert_int_eq(search_rate(&search), falling[step] * RATE_MEGA);
            ck_assert_int_eq(search_rate(&fixed), 200 * RATE_MEGA);
        }
    }
}

UNIT_MAIN("capacity search", the_search_follows_the_pseudocode, the_verdict_heeds_its_options,
          type_c_doubles_and_tries_again, no_report_takes_a_search_beyond_its_limit,
          the_fast_search_falls_once_congestion_is_confirmed,
          a_lost_report_lowers_every_search_but_no_fixed_rate)
