/*
 * The comparison of paths, on simulated runs. With SIMULATED_RUNS set, each case is run so often and its
 * result is printed; docs/performance.md has those figures.
 */
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp-sender/figures/comparison.h"

#include <math.h>
#include <stdlib.h>

#define MS 1e6

/* What all paths suffer. Bursts and the wander of the delay are shared, unless they are each path's `own`. */
struct weather {
    double loss, burst; /* the share, and the mean length of a burst in probes of the whole target */
    unsigned every;     /* each so manyth probe is lost */
    bool outage;        /* for a third of the run */
    double delay, jitter, memory, spikes;
    bool own;
};

/* What some paths suffer besides. */
struct trouble {
    size_t lanes;
    double loss, delay, share; /* that share of the probes gets the delay; 0: all */
    enum fault_way way;
    unsigned dies_at; /* the round, if it is not 0 */
};

struct simulation {
    const char *name;
    size_t lanes;
    unsigned rounds;
    struct weather weather;
    struct trouble trouble;
};

struct channel {
    bool is_bad;
    double wander;
    uint32_t numbers;
};

static bool chance(struct random *random, double share)
{
    return random_fraction(random) <= share;
}

static bool is_lost(const struct weather *weather, struct channel *channel, struct random *random)
{
    if (!(weather->burst > 0))
        return chance(random, weather->loss);
    const double ends = 1 / weather->burst;
    channel->is_bad =
        channel->is_bad ? !chance(random, ends) : chance(random, ends * weather->loss / (1 - weather->loss));
    return channel->is_bad;
}

static double delay_of(const struct weather *weather, struct channel *channel, struct random *random)
{
    const double normal = sqrt(-2 * log(random_fraction(random))) * cos(2 * M_PI * random_fraction(random));
    channel->wander =
        weather->memory * channel->wander + sqrt(1 - weather->memory * weather->memory) * normal;
    return 1e4 + weather->delay + weather->jitter * exp(channel->wander) +
           (chance(random, weather->spikes) ? 200 * MS : 0);
}

static struct sample make_sample(const struct simulation *simulation, struct channel *channels, size_t lane,
                                 unsigned round, unsigned turn, struct random *random)
{
    const struct weather *weather = &simulation->weather;
    const struct trouble trouble =
        lane < simulation->trouble.lanes ? simulation->trouble : (struct trouble){0};
    struct channel *channel = &channels[weather->own ? lane : 0];
    const bool is_dropped = chance(random, trouble.loss) || (trouble.dies_at && round >= trouble.dies_at);
    const bool lost_forward = is_lost(weather, channel, random) ||
                              (weather->every && turn % weather->every == 0) ||
                              (weather->outage && round * 3 / simulation->rounds == 1) ||
                              (is_dropped && trouble.way == FAULT_FORWARD);
    const double extra = trouble.share > 0 && !chance(random, trouble.share) ? 0 : trouble.delay;
    const double usual = delay_of(weather, channel, random);
    struct sample sample = {.sequence = round,
                            .number = channels[lane].numbers,
                            .top_number = channels[lane].numbers,
                            .numbers = 1,
                            .has_follow_up = true,
                            .t1 = (int64_t)turn * NANOS_S,
                            .fate = lost_forward || is_dropped ? SAMPLE_LOST : SAMPLE_ANSWERED};
    channels[lane].numbers += !lost_forward;
    sample.t2 = sample.t3 =
        sample.t1 + NANOS_HOUR + llround(usual / 2 + (trouble.way == FAULT_FORWARD ? extra : 0));
    sample.t4 = sample.t1 + llround(usual + extra);
    return sample;
}

static struct comparison run_once(const struct simulation *simulation, struct random *random)
{
    struct channel channels[TARGET_MAX_LANES] = {{0}};
    size_t order[TARGET_MAX_LANES] = {0};
    struct statistics statistics;
    statistics_init(&statistics, REFLECTOR_AUTO, true);
    statistics_divide(&statistics, simulation->lanes);
    for (unsigned round = 0, turn = 0; round < simulation->rounds; round++) {
        for (size_t i = 0; i < simulation->lanes; i++) {
            const size_t other = (size_t)(random_next(random) % (i + 1));
            order[i] = order[other];
            order[other] = i;
        }
        for (size_t i = 0; i < simulation->lanes; i++) {
            const struct sample sample = make_sample(simulation, channels, order[i], round, turn++, random);
            statistics_take(&statistics, &(struct probe_event){
                                             .kind = PROBE_SETTLED, .sample = &sample, .lane = order[i]});
        }
    }
    const struct comparison comparison = comparison_make(&statistics);
    statistics_free(&statistics);
    return comparison;
}

/* Shares: of the runs in which a sound path was accused, and of the faulty paths that were found with their
 * way. */
struct score {
    double accusing, found;
};

static struct score simulate(const struct simulation *simulation, unsigned runs)
{
    const char *asked = getenv("SIMULATED_RUNS");
    const struct trouble *trouble = &simulation->trouble;
    const enum fault fault = trouble->delay > 0 ? FAULT_DELAY : FAULT_LOSS;
    struct random random = {simulation->lanes * simulation->rounds};
    struct score score = {0};
    runs = asked ? (unsigned)strtoul(asked, NULL, 10) : runs;
    for (unsigned run = 0; run < runs; run++) {
        const struct comparison comparison = run_once(simulation, &random);
        bool accuses = false;
        for (size_t lane = 0; lane < simulation->lanes; lane++) {
            if (lane >= trouble->lanes)
                accuses = accuses || comparison_suspects(&comparison, lane);
            else if (comparison.lanes[fault][lane].way == (trouble->dies_at ? FAULT_SOMEWHERE : trouble->way))
                score.found += 1.0 / runs / (double)trouble->lanes;
        }
        score.accusing += accuses ? 1.0 / runs : 0;
    }
    if (asked)
        printf("%-42s %3zu x %3u: accused in %5.2f %% of runs; found %5.1f %%\n", simulation->name,
               simulation->lanes, simulation->rounds, 100 * score.accusing, 100 * score.found);
    return score;
}

static const struct simulation alike[] = {
    {"1 % loss", 24, 50, {.loss = 0.01}},
    {"30 % loss, jitter", 24, 30, {.loss = 0.3, .delay = 20 * MS, .jitter = 5 * MS}},
    {"30 % loss, jitter", 2, 200, {.loss = 0.3, .delay = 20 * MS, .jitter = 5 * MS}},
    {"50 % loss, spikes", 256, 5, {.loss = 0.5, .jitter = MS, .spikes = 0.05}},
    {"90 % loss", 8, 100, {.loss = 0.9}},
    {"bursts, a wandering queue", 24, 40, {.loss = 0.2, .burst = 30, .jitter = 20 * MS, .memory = 0.99}},
    {"an outage, each third lost", 6, 60, {.every = 3, .outage = true}},
    {"bursts of 3 on each path", 24, 60, {.loss = 0.2, .burst = 3, .own = true}},
    {"bursts of 10 on each path", 8, 200, {.loss = 0.3, .burst = 10, .own = true}},
    {"a wandering queue on each path", 8, 100, {.jitter = 20 * MS, .memory = 0.8, .own = true}},
};

/* The limit of 1 % holds for all cases together with room to spare; one alone may pass it by chance in so few
 * runs. */
START_TEST(paths_that_are_alike_are_seldom_accused)
{
    const size_t cases = COUNT_OF(alike);
    double sum = 0;
    for (size_t i = 0; i < cases; i++) {
        const double accusing = simulate(&alike[i], 200).accusing;
        ck_assert_msg(accusing < 0.03, "%s: %f", alike[i].name, accusing);
        sum += accusing;
    }
    ck_assert_double_lt(sum / (double)cases, 0.005);
}
END_TEST

static const struct simulation faulty[] = {
    {"6 lose 30 % forward", 24, 30, {0}, {6, .loss = 0.3, .way = FAULT_FORWARD}},
    {"18 lose 30 % in reverse", 24, 50, {0}, {18, .loss = 0.3, .way = FAULT_REVERSE}},
    {"1 loses 30 % forward", 2, 60, {0}, {1, .loss = 0.3, .way = FAULT_FORWARD}},
    {"1 loses 10 % forward", 256, 100, {0}, {1, .loss = 0.1, .way = FAULT_FORWARD}},
    {"6 lose 30 % in reverse, all 10 % forward",
     24,
     100,
     {.loss = 0.1},
     {6, .loss = 0.3, .way = FAULT_REVERSE}},
    {"6 lose 30 %, all have an outage", 24, 200, {.outage = true}, {6, .loss = 0.3, .way = FAULT_FORWARD}},
    {"1 is 50 ms slower, all wander slowly",
     2,
     40,
     {.jitter = MS, .memory = 0.999},
     {1, .delay = 50 * MS, .way = FAULT_FORWARD}},
    {"1 dies half way", 2, 40, {0}, {1, .way = FAULT_FORWARD, .dies_at = 20}},
    {"1 is 1 ms slower forward", 24, 10, {.jitter = 0.01 * MS}, {1, .delay = MS, .way = FAULT_FORWARD}},
    {"1 is 5 ms slower in reverse", 2, 20, {.jitter = 0.1 * MS}, {1, .delay = 5 * MS, .way = FAULT_REVERSE}},
    {"12 are 10 ms slower, under jitter",
     24,
     100,
     {.delay = 20 * MS, .jitter = 5 * MS},
     {12, .delay = 10 * MS, .way = FAULT_REVERSE}},
    {"6 hold a fifth for 50 ms",
     24,
     100,
     {.jitter = MS},
     {6, .delay = 50 * MS, .share = 0.2, .way = FAULT_FORWARD}},
};

START_TEST(a_fault_is_found_with_its_direction)
{
    for (size_t i = 0; i < COUNT_OF(faulty); i++) {
        const struct score score = simulate(&faulty[i], faulty[i].lanes > 24 ? 2 : 20);
        ck_assert_msg(score.found > 0.9 && score.accusing < 0.11, "%s: %f %f", faulty[i].name, score.found,
                      score.accusing);
    }
}
END_TEST

START_TEST(a_small_difference_in_delay_is_none)
{
    const struct simulation near = {
        "3 % slower", 8, 300, {.delay = 30 * MS}, {4, .delay = 0.9 * MS, .way = FAULT_FORWARD}};
    const struct simulation lan = {
        "50 us slower", 8, 300, {0}, {4, .delay = 0.05 * MS, .way = FAULT_FORWARD}};
    ck_assert(!(simulate(&near, 1).found > 0) && !(simulate(&lan, 1).found > 0));
}
END_TEST

/* The two fast lanes differ by microseconds and all drift, as a real host's do. */
START_TEST(a_slow_lane_does_not_hide_behind_a_slower_one)
{
    static const int64_t delays[] = {20 * NANOS_US, 40 * NANOS_US, 40 * NANOS_MS, 25 * NANOS_MS};
    struct statistics statistics;
    statistics_init(&statistics, REFLECTOR_STATELESS, true);
    statistics_divide(&statistics, COUNT_OF(delays));
    for (uint32_t round = 0; round < 40; round++) {
        for (size_t lane = 0; lane < COUNT_OF(delays); lane++) {
            const struct sample sample = {.t2 = 1,
                                          .t3 = 2,
                                          .t4 = delays[lane] + 200 * (int64_t)round,
                                          .sequence = round,
                                          .fate = lane == 1 && round >= 20 ? SAMPLE_LOST : SAMPLE_ANSWERED};
            statistics_take(&statistics, &(struct probe_event){PROBE_SETTLED, &sample, .lane = lane});
        }
    }
    const struct comparison comparison = comparison_make(&statistics);
    for (size_t lane = 0; lane < COUNT_OF(delays); lane++)
        ck_assert_int_eq(comparison.lanes[FAULT_DELAY][lane].way != FAULT_NONE, lane >= 2);
    statistics_free(&statistics);
}
END_TEST

UNIT_MAIN("comparison", a_slow_lane_does_not_hide_behind_a_slower_one,
          paths_that_are_alike_are_seldom_accused, a_fault_is_found_with_its_direction,
          a_small_difference_in_delay_is_none)
