/* One rule for every search, over random lines: a maximum is the path's only if the path was full. */
#include "tests/unit/capacity_phase.h"
#include "tests/unit/random_line.h"
#include "tests/unit/unit.h"

#include <math.h>

/* The sanitizers and an emulator make a line many times as slow, and need only reach all the code. */
#if defined(__SANITIZE_ADDRESS__) || defined(EMULATED)
enum { LINES = 50 };
#else
enum { LINES = 300 };
#endif

static const unsigned algorithms[] = {ALGORITHM_B, ALGORITHM_C, ALGORITHM_FAST};
static struct phase phase;

static struct transfer_setup setup_for(uint64_t seed, unsigned algorithm, uint32_t seconds)
{
    struct transfer_setup setup = path_setup(seed % 2 ? ACTIVATION_UP : ACTIVATION_DOWN, seconds);
    setup.agreed.algorithm = algorithm;
    return setup;
}

static enum phase_limit conclude(const struct path *path, const struct transfer_setup *setup)
{
    path_conclude(&phase, path_run(path, setup), &capacity_options_defaults, false);
    ck_assert_msg(phase.valid, "%s", random_line_words(path).text);
    return phase.verdict.limit;
}

static unsigned full_subintervals(const struct path *path)
{
    unsigned count = 0;
    for (uint32_t i = 0; i < phase.count; i++)
        count += phase.subintervals[i].rate > 0.98 * (double)path->rate;
    return count;
}

/* A path is plainly full if two sub-intervals reached its rate, and one of them queued or lost 2 % more than
 * its own. */
static bool was_plainly_full(const struct path *path)
{
    bool strained = false;
    for (uint32_t i = 0; i < phase.count; i++) {
        const struct intake *intake = &phase.subintervals[i].intake;
        strained |= phase.subintervals[i].rate > 0.98 * (double)path->rate &&
                    (intake->delay_min > 10 * NANOS_MS + path->jitter + path->slot ||
                     intake_share(intake, intake->lost) > 0.02 + 2 * path->loss);
    }
    return strained && full_subintervals(path) >= 2;
}

static void assert_rule(unsigned algorithm)
{
    unsigned paths = 0, bounds = 0;
    for (uint64_t seed = 0; seed < 2 * LINES; seed++) {
        const struct path path = random_line(seed);
        const struct transfer_setup setup = setup_for(seed, algorithm, (uint32_t)(1 + seed / 2 % 10));
        const bool is_path = conclude(&path, &setup) == LIMIT_PATH;
        const struct words line = random_line_words(&path);
        ck_assert_msg(!is_path || phase.best->rate >= 0.95 * (double)path.rate, "too low: %s", line.text);
        ck_assert_msg(is_path || !was_plainly_full(&path), "a lower bound: %s", line.text);
        paths += is_path;
        bounds += !is_path;
    }
    ck_assert(paths > LINES && bounds > LINES / 10);
}

START_TEST(the_rule_holds_for_the_rfc_search)
{
    assert_rule(ALGORITHM_B);
}

START_TEST(the_rule_holds_for_type_c)
{
    assert_rule(ALGORITHM_C);
}

START_TEST(the_rule_holds_for_the_fast_search)
{
    assert_rule(ALGORITHM_FAST);
}

START_TEST(a_limit_below_the_line_is_never_the_path)
{
    for (uint64_t seed = 0; seed < LINES; seed++) {
        struct path path = random_line(seed);
        struct transfer_setup setup = setup_for(seed, algorithms[seed % COUNT_OF(algorithms)], 4);
        setup.ceiling = MAX(path.rate / RATE_MEGA, 1) * RATE_MEGA;
        path.rate = setup.ceiling * 5 / 4;
        path.loss = seed % 5 ? path.loss : 0.015;
        ck_assert_msg(conclude(&path, &setup) > LIMIT_PATH, "%s", random_line_words(&path).text);
    }
}

START_TEST(a_fixed_rate_shows_the_path_only_above_it)
{
    static const double own_losses[] = {0, 0.03, 0.25};
    for (uint64_t seed = 0; seed < LINES; seed++) {
        struct path path = random_line(seed);
        struct transfer_setup setup = setup_for(seed, ALGORITHM_B, 4);
        const struct words line = random_line_words(&path);
        setup.agreed.row = (uint32_t)ceil(1.3 * (double)path.rate / RATE_MEGA);
        ck_assert_msg(conclude(&path, &setup) == LIMIT_PATH, "%s", line.text);
        ck_assert_msg(fabs(phase.verdict.sustained / (double)path.rate - 1) < 0.03, "%s", line.text);
        setup.agreed.row = (uint32_t)(0.8 * (double)path.rate / RATE_MEGA);
        path.loss = own_losses[seed % COUNT_OF(own_losses)];
        ck_assert_msg(conclude(&path, &setup) > LIMIT_PATH, "%s", line.text);
    }
}

START_TEST(a_stall_a_longer_route_or_bursts_of_loss_do_not_fill_a_path)
{
    static const struct path troubles[] = {
        {.stall_at = 1500 * NANOS_MS}, {.longer_at = 1500 * NANOS_MS}, {.loss_bursts = 2}};
    for (uint64_t seed = 0; seed < 90; seed++) {
        struct path path = troubles[seed % COUNT_OF(troubles)];
        struct transfer_setup setup = setup_for(seed, ALGORITHM_B, 4);
        path.seed = seed;
        path.rate = 60 * RATE_MEGA;
        path.buffer = 100 * NANOS_MS;
        path.jitter = (int64_t)seed % 10 * NANOS_MS;
        setup.ceiling = 40 * RATE_MEGA;
        setup.agreed.row = seed % 4 < 2 ? 40 : ACTIVATION_SEARCH;
        ck_assert_msg(conclude(&path, &setup) > LIMIT_PATH, "%s", random_line_words(&path).text);
    }
}

START_TEST(a_shaper_with_a_burst_sustains_its_rate)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        const struct path path = {.rate = (int64_t)(2 + seed) * RATE_MEGA,
                                  .burst = (int64_t)(400 - 6 * seed) * NANOS_MS,
                                  .buffer = 450 * NANOS_MS,
                                  .round_trip = (int64_t)seed % 3 * 20 * NANOS_MS,
                                  .seed = seed};
        const struct transfer_setup setup =
            setup_for(seed + 1, seed % 4 < 2 ? ALGORITHM_FAST : ALGORITHM_B, 4);
        ck_assert_msg(conclude(&path, &setup) == LIMIT_PATH, "%s", random_line_words(&path).text);
        ck_assert_double_eq_tol(phase.verdict.sustained / (double)path.rate, 1, 0.01);
    }
}

START_TEST(a_varying_line_is_full)
{
    for (uint64_t seed = 0; seed < 30; seed++) {
        const struct path path = {.rate = 40 * RATE_MEGA,
                                  .other_rate = 28 * RATE_MEGA,
                                  .swing = (int64_t)(200 + 50 * seed) * NANOS_MS,
                                  .buffer = 300 * NANOS_MS,
                                  .round_trip = 40 * NANOS_MS,
                                  .jitter = 10 * NANOS_MS,
                                  .seed = seed};
        const struct transfer_setup setup = setup_for(seed, seed % 4 < 2 ? ALGORITHM_B : ALGORITHM_FAST, 10);
        /* The RFC's search may fall so far that it fills no whole sub-interval. */
        const bool is_path = conclude(&path, &setup) == LIMIT_PATH;
        ck_assert(phase.fullness.full && (is_path || setup.agreed.algorithm == ALGORITHM_B));
        ck_assert(!is_path ||
                  (phase.verdict.sustained > 27e6 && phase.verdict.sustained <= phase.best->rate));
    }
}

UNIT_MAIN("capacity fullness", a_shaper_with_a_burst_sustains_its_rate, the_rule_holds_for_the_rfc_search,
          the_rule_holds_for_type_c, the_rule_holds_for_the_fast_search,
          a_limit_below_the_line_is_never_the_path, a_fixed_rate_shows_the_path_only_above_it,
          a_stall_a_longer_route_or_bursts_of_loss_do_not_fill_a_path, a_varying_line_is_full)
