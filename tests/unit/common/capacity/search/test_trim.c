/* Searches that are steered by CE marks, and pairs of searches, on simulated lines. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include <math.h>

#define MS NANOS_MS

static const unsigned algorithms[] = {ALGORITHM_B, ALGORITHM_C, ALGORITHM_FAST};

static struct transfer_setup steered(uint64_t direction, unsigned algorithm, uint32_t threshold)
{
    struct transfer_setup setup = path_setup(direction % 2 ? ACTIVATION_UP : ACTIVATION_DOWN, 4);
    setup.agreed.algorithm = algorithm;
    setup.agreed.traffic_class = 1;
    setup.agreed.ce_threshold = threshold;
    return setup;
}

static double error_of(const struct path_run *run, const struct path *path)
{
    ck_assert_int_eq(run->client.progress.outcome, OUTCOME_COMPLETE);
    return fabs(path_maximum(run) / (double)path->rate - 1);
}

static double marked_share(const struct intake *intake)
{
    return (double)intake->marked / (double)intake->datagrams;
}

START_TEST(the_threshold_is_udpsts)
{
    static const struct {
        uint32_t threshold, datagrams, allowed;
    } cases[] = {{1, 1000, 0},    {2, 1000, 4},     {14, 100, 5},
                 {128, 255, 127}, {255, 1000, 996}, {255, UINT32_MAX / 255, 16776958}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct activation_pdu agreed = {.ce_threshold = cases[i].threshold};
        struct status_counts trial = {.datagrams = cases[i].datagrams, .marked = cases[i].allowed};
        ck_assert_msg(!course_is_marked(&agreed, &trial), "case %zu", i);
        trial.marked++;
        ck_assert_msg(course_is_marked(&agreed, &trial), "case %zu", i);
        ck_assert(!course_is_marked(&(struct activation_pdu){0}, &trial));
    }
}

START_TEST(every_search_finds_a_line_that_marks_without_loss)
{
    static const int64_t rates[] = {5, 12, 33, 70, 260};
    for (size_t i = 0; i < COUNT_OF(rates) * COUNT_OF(algorithms); i++) {
        const struct path path = {.rate = rates[i % COUNT_OF(rates)] * RATE_MEGA,
                                  .buffer = 200 * MS,
                                  .marks_above = 5 * MS,
                                  .round_trip = (int64_t)(i % 4) * 10 * MS};
        const struct transfer_setup setup = steered(i, algorithms[i / COUNT_OF(rates)], i % 3 ? 14 : 1);
        const struct path_run *run = path_run(&path, &setup);
        const struct intake *last = &run->client.subintervals[3];
        ck_assert_msg(error_of(run, &path) < 0.005 && !run->dropped, "case %zu", i);
        ck_assert_msg(last->delay_max < 15 * MS && last->marked && marked_share(last) < 0.7, "case %zu", i);
    }
}

START_TEST(marks_below_the_threshold_hold_no_search_back_and_those_above_it_do)
{
    const struct path path = {.rate = 50 * RATE_MEGA, .buffer = 100 * MS, .marking = 0.1};
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        struct transfer_setup setup = steered(i, algorithms[i], 128);
        const struct path_run *run = path_run(&path, &setup);
        ck_assert_double_lt(error_of(run, &path), 0.01);
        ck_assert_double_eq_tol(marked_share(&run->client.subintervals[3]), 0.1, 0.02);
        setup.agreed.ce_threshold = 1;
        ck_assert_double_lt(path_rate(path_run(&path, &setup), 3), 5e6);
    }
}

START_TEST(a_search_goes_on_when_the_line_gains_room)
{
    const struct path path = {.rate = 10 * RATE_MEGA,
                              .other_rate = 40 * RATE_MEGA,
                              .swing = 3 * NANOS_S,
                              .buffer = 200 * MS,
                              .marks_above = 5 * MS};
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        struct transfer_setup setup = steered(i, algorithms[i], 14);
        setup.subintervals = setup.agreed.duration_s = 5;
        ck_assert_double_eq_tol(path_rate(path_run(&path, &setup), 4), 40e6, 0.8e6);
    }
}

START_TEST(cleared_bits_are_told_and_the_search_goes_by_the_rest)
{
    const struct path path = {
        .rate = 30 * RATE_MEGA, .buffer = 100 * MS, .marks_above = 5 * MS, .clears_ecn = true};
    for (uint64_t direction = 0; direction < 2; direction++) {
        const struct transfer_setup setup = steered(direction, ALGORITHM_B, 1);
        const struct path_run *run = path_run(&path, &setup);
        ck_assert(run->client.progress.ecn_cleared && !run->client.subintervals[3].marked);
        ck_assert_double_lt(error_of(run, &path), 0.01);
    }
}

START_TEST(each_search_of_a_pair_finds_its_own_line)
{
    static const int64_t buffers[] = {30, 200, 1500};
    for (size_t i = 0; i < 2 * COUNT_OF(buffers) * COUNT_OF(algorithms); i++) {
        struct path paths[2];
        struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 4);
        setup.agreed.algorithm = algorithms[i % COUNT_OF(algorithms)];
        for (size_t way = 0; way < 2; way++)
            paths[way] = (struct path){.rate = (way == i % 2 ? 100 : 10) * RATE_MEGA,
                                       .buffer = buffers[i / 2 / COUNT_OF(algorithms)] * MS,
                                       .round_trip = (int64_t)(i % 5) * 10 * MS,
                                       .jitter = (int64_t)(i % 4) * 2 * MS,
                                       .seed = 2 * i + way};
        const struct path_run *runs = path_run_pair(paths, &setup);
        for (size_t way = 0; way < 2; way++)
            ck_assert_msg(error_of(&runs[way], &paths[way]) < 0.015 && runs[way].dropped < runs[way].sent / 6,
                          "case %zu", i);
    }
}

START_TEST(a_longer_route_holds_a_pair_and_does_not_starve_it)
{
    const struct path path = {.rate = 40 * RATE_MEGA, .buffer = 50 * MS, .longer_at = NANOS_S};
    const struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 5);
    const struct path_run *runs = path_run_pair((struct path[]){path, path}, &setup);
    ck_assert_double_gt(fmin(path_rate(&runs[0], 4), path_rate(&runs[1], 4)), 39e6);
}

START_TEST(a_burst_of_marked_load_does_not_raise_the_rate)
{
    const struct transfer_setup setup = steered(0, ALGORITHM_B, 1);
    struct search search;
    transfer_begin_search(&search, &setup);
    search_adopt(&search, 20 * RATE_MEGA);
    search_follow(&search,
                  &(struct status_pdu){
                      .trial = {.datagrams = 500, .octets = 611000, .duration_us = 50000, .marked = 9}},
                  28);
    ck_assert_int_lt(search_rate(&search), 20 * RATE_MEGA);
}

START_TEST(a_pair_fills_a_shared_medium_and_starves_neither_direction)
{
    const struct path medium = {
        .rate = 60 * RATE_MEGA, .buffer = 100 * MS, .round_trip = 6 * MS, .shared = true};
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 4);
        setup.agreed.algorithm = algorithms[i];
        const struct path_run *runs = path_run_pair((struct path[]){medium, medium}, &setup);
        ck_assert_double_eq_tol(path_rate(&runs[0], 2) + path_rate(&runs[1], 2), 60e6, 0.6e6);
        ck_assert_double_gt(fmin(path_rate(&runs[0], 2), path_rate(&runs[1], 2)), 12e6);
    }
}

UNIT_MAIN("capacity trim", the_threshold_is_udpsts, every_search_finds_a_line_that_marks_without_loss,
          marks_below_the_threshold_hold_no_search_back_and_those_above_it_do,
          a_search_goes_on_when_the_line_gains_room, cleared_bits_are_told_and_the_search_goes_by_the_rest,
          a_longer_route_holds_a_pair_and_does_not_starve_it, a_burst_of_marked_load_does_not_raise_the_rate,
          each_search_of_a_pair_finds_its_own_line,
          a_pair_fills_a_shared_medium_and_starves_neither_direction)
