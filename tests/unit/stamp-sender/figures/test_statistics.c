/* The window and the statistics against a naive model, on simulated paths. */
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp-sender/figures/statistics.h"

#include <stdlib.h>

enum { PROBES = 400, MOST_PACKETS = 4 * PROBES, CALM_EDGE = 30 };

#define INTERVAL NANOS_MS
#define TIMEOUT (100 * NANOS_MS)
#define RESIDENCE 5000

struct packet {
    int64_t arrives_at, t2;
    uint32_t probe, number;
};

struct leg {
    size_t count;
    struct packet packets[MOST_PACKETS];
};

/* In percent. */
struct faults {
    unsigned loss, duplication, reordering, lateness;
};

static struct statistics statistics;
static uint32_t next_settled;

/* The sums over reporting intervals of 7 probes, and the most that the running total ever showed. */
static struct statistics interval;
static struct loss_directions intervals, most;

static void take(void *context, const struct probe_event *event)
{
    if (event->kind == PROBE_SETTLED && event->sample->sequence != next_settled++)
        ck_abort_msg("probe %u was settled out of order", event->sample->sequence);
    statistics_take(&statistics, event);
    statistics_take(&interval, event);
    most.reverse = MAX(most.reverse, loss_split_result(&statistics.split).reverse);
    if (event->kind == PROBE_SETTLED && next_settled % 7 == 0) {
        const struct loss_directions part = loss_split_result(&interval.split);
        if (part.forward + part.reverse > interval.counts.lost)
            ck_abort_msg("an interval's parts exceed its total");
        intervals.forward += part.forward;
        intervals.reverse += part.reverse;
        intervals.session_changes += part.session_changes;
        statistics_restart(&interval, 0);
    }
}

static int by_arrival(const void *a, const void *b)
{
    const struct packet *x = a;
    const struct packet *y = b;
    return (x->arrives_at > y->arrives_at) - (x->arrives_at < y->arrives_at);
}

static bool chance(struct random *random, unsigned percent)
{
    return random_next(random) % 100 < percent;
}

static void carry(const struct leg *in, struct leg *out, struct faults faults, struct random *random)
{
    out->count = 0;
    for (const struct packet *packet = in->packets; packet < in->packets + in->count; packet++) {
        const bool calm = packet->probe < CALM_EDGE || packet->probe >= PROBES - CALM_EDGE;
        const struct faults now = calm ? (struct faults){0} : faults;
        for (int copies = chance(random, now.loss) ? 0 : 1 + chance(random, now.duplication); copies > 0;
             copies--) {
            const uint64_t jitter =
                random_next(random) % (chance(random, now.reordering) ? 10 * INTERVAL : INTERVAL / 10);
            out->packets[out->count] = *packet;
            out->packets[out->count++].arrives_at +=
                NANOS_MS + (int64_t)jitter + (chance(random, now.lateness) ? TIMEOUT + 2 * INTERVAL : 0);
        }
    }
    qsort(out->packets, out->count, sizeof *out->packets, by_arrival);
}

static int64_t t1_of(uint32_t probe)
{
    return NANOS_S + probe * INTERVAL;
}

/* Plays the probes and `replies` in order of time. Both kinds of number start at `first`, to cross their
 * wrap. */
static struct summary play(const struct leg *replies, uint32_t probes, uint32_t first,
                           enum reflector_kind kind)
{
    struct window *window = window_create(1024, TIMEOUT, first, (struct window_observer){take});
    const struct packet *reply = replies->packets;
    statistics_init(&statistics, kind, first == 0);
    statistics_init(&interval, kind, first == 0);
    intervals = most = (struct loss_directions){0};
    next_settled = first;
    for (uint32_t probe = 0; probe <= probes; probe++) {
        for (; reply < replies->packets + replies->count &&
               (probe == probes || reply->arrives_at < t1_of(probe));
             reply++) {
            const struct answer answer = {{{first + reply->number}, 0, {first + reply->probe}},
                                          reply->t2,
                                          reply->t2 + RESIDENCE,
                                          {reply->arrives_at},
                                          .follow_up_time = NANOS_UNKNOWN};
            window_answer(window, &answer, reply->arrives_at);
        }
        window_expire(window, probe == probes ? 100 * NANOS_S : t1_of(probe));
        if (probe < probes)
            window_add(window,
                       &(struct sample){.sent_at = t1_of(probe), .t1 = t1_of(probe), .fate = SAMPLE_PENDING});
    }
    window_flush(window, false);
    window_destroy(window);
    const struct summary summary = statistics_summary(&statistics);
    statistics_free(&statistics);
    statistics_free(&interval);
    return summary;
}

struct model {
    uint64_t received, duplicates, late, reordered, bursts, longest;
    int64_t never_arrived, never_returned, rtt_min, rtt_max;
};

static struct model naive(const struct leg *requests, const struct leg *replies)
{
    struct model model = {.rtt_min = INT64_MAX};
    bool arrived[PROBES] = {false};
    bool returned[PROBES] = {false};
    bool timely[PROBES] = {false};
    uint32_t expected = 0;
    for (size_t i = 0; i < requests->count; i++)
        arrived[requests->packets[i].probe] = true;
    for (const struct packet *reply = replies->packets; reply < replies->packets + replies->count; reply++) {
        const int64_t elapsed = reply->arrives_at - t1_of(reply->probe);
        if (returned[reply->probe]) {
            model.duplicates++;
        } else if (elapsed > TIMEOUT) {
            model.late++;
        } else {
            timely[reply->probe] = true;
            model.received++;
            model.reordered += reply->probe < expected;
            expected = MAX(expected, reply->probe + 1);
            model.rtt_min = MIN(model.rtt_min, elapsed - RESIDENCE);
            model.rtt_max = MAX(model.rtt_max, elapsed - RESIDENCE);
        }
        returned[reply->probe] = true;
    }
    for (uint64_t probe = 0, run = 0; probe < PROBES; probe++) {
        model.never_arrived += !arrived[probe];
        model.never_returned += arrived[probe] && !returned[probe];
        run = timely[probe] ? 0 : run + 1;
        model.bursts += run == 1;
        model.longest = MAX(model.longest, run);
    }
    return model;
}

static struct summary simulate(uint64_t seed, struct faults out, struct faults back, struct model *model)
{
    static struct leg probes;
    static struct leg requests;
    static struct leg replies;
    struct random random = {seed};
    for (probes.count = 0; probes.count < PROBES; probes.count++)
        probes.packets[probes.count] =
            (struct packet){t1_of((uint32_t)probes.count), .probe = (uint32_t)probes.count};
    carry(&probes, &requests, out, &random);
    for (uint32_t i = 0; i < requests.count; i++) {
        requests.packets[i].number = i;
        requests.packets[i].t2 = requests.packets[i].arrives_at;
        requests.packets[i].arrives_at += RESIDENCE;
    }
    carry(&requests, &replies, back, &random);
    *model = naive(&requests, &replies);
    const struct summary summary =
        play(&replies, PROBES, seed & 1 ? UINT32_MAX - PROBES / 2 : 0, REFLECTOR_STATEFUL);
    const struct counts *counts = &summary.counts;
    ck_assert(summary.sent == PROBES && counts->received == model->received &&
              counts->lost == PROBES - model->received);
    ck_assert(counts->duplicates == model->duplicates && counts->late == model->late &&
              counts->reordered == model->reordered);
    ck_assert(counts->bursts == model->bursts && counts->longest_burst == model->longest);
    ck_assert(summary.rtt.min == model->rtt_min && summary.rtt.max == model->rtt_max &&
              !counts->offset_jumps);
    ck_assert_uint_eq((uint64_t)(summary.lost[FORWARD] + summary.lost[REVERSE]) + summary.lost_unknown,
                      counts->lost);
    return summary;
}

static struct faults random_faults(struct random *random)
{
    static const unsigned levels[] = {0, 2, 10, 40};
    const uint64_t draw = random_next(random);
    return (struct faults){levels[draw & 3], levels[draw >> 2 & 3], levels[draw >> 4 & 3],
                           levels[draw >> 6 & 3]};
}

START_TEST(counts_equal_the_model_under_any_faults)
{
    struct random random = {1};
    struct model model;
    for (uint64_t seed = 0; seed < 400; seed++) {
        const struct faults out = random_faults(&random);
        simulate(seed, out, random_faults(&random), &model);
    }
}
END_TEST

/* A duplicated request whose extra reply is lost cannot be told from a lost reply, so the way out makes no
 * copies. */
START_TEST(directions_are_exact_under_loss_reordering_and_duplicated_replies)
{
    struct random random = {2};
    struct model model;
    for (uint64_t seed = 0; seed < 400; seed++) {
        struct faults out = random_faults(&random);
        struct faults back = random_faults(&random);
        out.duplication = out.lateness = back.lateness = 0;
        const struct summary summary = simulate(seed, out, back, &model);
        ck_assert_msg(summary.lost[FORWARD] == model.never_arrived &&
                          summary.lost[REVERSE] == model.never_returned && !summary.session_changes,
                      "seed %d: %d and %d, not %d and %d", (int)seed, (int)summary.lost[FORWARD],
                      (int)summary.lost[REVERSE], (int)model.never_arrived, (int)model.never_returned);
    }
}
END_TEST

START_TEST(late_replies_are_blamed_on_no_direction)
{
    struct model model;
    for (uint64_t seed = 0; seed < 200; seed++) {
        const unsigned lateness = seed % 4 ? 2 : 40;
        const struct summary summary =
            simulate(seed, (struct faults){5, .lateness = seed & 8 ? lateness : 0},
                     (struct faults){5 * !(seed & 8), .lateness = lateness}, &model);
        ck_assert_msg(summary.lost[FORWARD] <= model.never_arrived &&
                          summary.lost[REVERSE] <= model.never_returned,
                      "seed %d: %d and %d, over %d and %d", (int)seed, (int)summary.lost[FORWARD],
                      (int)summary.lost[REVERSE], (int)model.never_arrived, (int)model.never_returned);
    }
}
END_TEST

START_TEST(reordering_never_shows_as_reverse_loss_along_the_way)
{
    struct model model;
    uint64_t forward = 0;
    for (uint64_t seed = 0; seed < 200; seed++) {
        simulate(seed, (struct faults){10, .reordering = seed % 4 * 10}, (struct faults){.reordering = 30},
                 &model);
        ck_assert_msg(!most.reverse && !intervals.reverse && !intervals.session_changes, "seed %d",
                      (int)seed);
        ck_assert_int_le((int64_t)intervals.forward, model.never_arrived);
        forward += intervals.forward;
    }
    ck_assert_uint_gt(forward, 0);
}
END_TEST

static struct summary play_pairs(const uint32_t (*pairs)[2], size_t count, uint32_t probes)
{
    static struct leg replies;
    for (replies.count = 0; replies.count < count; replies.count++) {
        const uint32_t *pair = pairs[replies.count];
        replies.packets[replies.count] =
            (struct packet){t1_of(pair[0]) + 90000, t1_of(pair[0]) + 40000, pair[0], pair[1]};
    }
    return play(&replies, probes, 0, REFLECTOR_AUTO);
}

START_TEST(worked_examples)
{
    static const uint32_t stateful[][2] = {{0, 0}, {1, 1}, {3, 2}, {4, 3}, {7, 6}, {8, 7}};
    static const uint32_t ambiguous[][2] = {{0, 0}, {3, 3}};
    static const uint32_t leap[][2] = {{1, 0}, {3, 500}, {5, 502}};
    struct summary summary = play_pairs(stateful, COUNT_OF(stateful), 10);
    ck_assert(summary.lost[FORWARD] == 1 && summary.lost[REVERSE] == 2 && summary.lost_unknown == 1);
    ck_assert(summary.counts.bursts == 3 && summary.counts.longest_burst == 2);
    summary = play_pairs(ambiguous, COUNT_OF(ambiguous), 4);
    ck_assert(summary.lost[FORWARD] == -1 && summary.lost_unknown == 2);
    summary = play_pairs(leap, COUNT_OF(leap), 6);
    ck_assert(summary.lost[FORWARD] == 1 && summary.lost[REVERSE] == 1 && summary.lost_unknown == 1 &&
              summary.session_changes == 1);
}
END_TEST

/* The way out gets 80 ms shorter at probe 200, which overtakes the 80 before it. */
START_TEST(forward_reordering_has_no_depth_limit)
{
    static struct leg replies;
    for (replies.count = 0; replies.count < PROBES; replies.count++) {
        const uint32_t probe = (uint32_t)replies.count;
        const int64_t t2 = t1_of(probe) + (probe < 200 ? 80 * INTERVAL + INTERVAL / 2 : INTERVAL / 4);
        replies.packets[probe] = (struct packet){t2 + 2 * RESIDENCE, t2, probe};
    }
    qsort(replies.packets, PROBES, sizeof *replies.packets, by_arrival);
    for (uint32_t number = 0; number < PROBES; number++)
        replies.packets[number].number = number;
    const struct summary summary = play(&replies, PROBES, 0, REFLECTOR_STATEFUL);
    ck_assert_uint_eq(summary.counts.reordered, 80);
    ck_assert(summary.reordered[FORWARD] == 80 && summary.reordered[REVERSE] == 0);
}
END_TEST

/* Each of 40 requests arrives three times, and each of those replies twice. */
START_TEST(duplicates_have_their_direction)
{
    static uint32_t pairs[40 * 6][2];
    for (uint32_t i = 0; i < COUNT_OF(pairs); i++) {
        pairs[i][0] = i / 6;
        pairs[i][1] = i / 6 * 3 + i % 3;
    }
    const struct summary summary = play_pairs(pairs, COUNT_OF(pairs), 40);
    ck_assert(summary.duplicated[FORWARD] == 80 && summary.duplicated[REVERSE] == 120);
}
END_TEST

/* A reflector under a backlog estimates T3, and can be late by as much as the path takes. */
START_TEST(a_round_trip_of_no_time_is_not_a_measurement)
{
    struct sample sample = {.t1 = 1000, .t2 = 1400, .t3 = 6399, .t4 = 6000};
    ck_assert_int_eq(sample_delays(&sample).rtt, 1);
    for (sample.t3 = 6400; sample.t3 <= 6401; sample.t3++) {
        ck_assert_int_eq(sample_delays(&sample).rtt, NANOS_UNKNOWN);
        ck_assert_int_eq(sample_delays(&sample).elapsed, 5000);
    }
}
END_TEST

/* Probes 3 to 6 are lost, and the new port's session happens to answer with the number that would follow. */
static struct loss_directions split_outage(bool new_port)
{
    struct loss_split split = loss_split_start(REFLECTOR_STATEFUL, true);
    for (uint32_t sequence = 0; sequence < 10; sequence++) {
        const uint32_t number = sequence < 3 ? sequence : sequence - 4;
        loss_split_settle(
            &split, &(struct sample){.sequence = sequence,
                                     .number = number,
                                     .top_number = number,
                                     .numbers = 1,
                                     .fate = sequence < 3 || sequence > 6 ? SAMPLE_ANSWERED : SAMPLE_LOST,
                                     .new_port = new_port && sequence == 4});
    }
    loss_split_free(&split);
    return loss_split_result(&split);
}

START_TEST(loss_around_a_new_port_has_no_direction)
{
    ck_assert_uint_eq(split_outage(false).forward, 4);
    ck_assert_uint_eq(split_outage(true).forward + split_outage(true).reverse, 0);
}
END_TEST

START_TEST(a_train_is_whole_in_a_period_after_a_step_of_the_clocks)
{
    struct sample sample = {.t2 = 10, .t3 = 20, .t4 = 5020, .offset_epoch = 1, .fate = SAMPLE_ANSWERED};
    statistics_init(&statistics, REFLECTOR_AUTO, true);
    statistics_take(&statistics, &(struct probe_event){PROBE_TRAIN, &sample});
    sample.t4 = 120;
    sample.train_length = sample.train_received = 2;
    statistics_take(&statistics, &(struct probe_event){PROBE_SETTLED, &sample});
    ck_assert_int_eq(statistics_summary(&statistics).train_pdv.max, 4900);
    statistics_free(&statistics);
}
END_TEST

START_TEST(drops_of_a_shared_socket_are_no_loss_of_the_path)
{
    statistics_init(&statistics, REFLECTOR_STATEFUL, true);
    statistics_divide(&statistics, 2);
    for (uint32_t i = 0; i < 6; i++) {
        const struct sample sample = {.sequence = i / 2,
                                      .number = i / 2,
                                      .top_number = i / 2,
                                      .numbers = 1,
                                      .fate = i / 2 == 1 ? SAMPLE_LOST : SAMPLE_ANSWERED};
        statistics_take(&statistics, &(struct probe_event){PROBE_SETTLED, &sample, .lane = i % 2});
    }
    ck_assert_int_eq(statistics_summary(&statistics).lost[REVERSE], 2);
    statistics.counts.socket_drops = 2;
    const struct summary summary = statistics_summary(&statistics);
    ck_assert(summary.lost[REVERSE] == 0 && summary.lost_local == 2 && summary.lost_unknown == 2);
    statistics_free(&statistics);
}
END_TEST

UNIT_MAIN("sender statistics", loss_around_a_new_port_has_no_direction,
          counts_equal_the_model_under_any_faults,
          directions_are_exact_under_loss_reordering_and_duplicated_replies,
          late_replies_are_blamed_on_no_direction, reordering_never_shows_as_reverse_loss_along_the_way,
          worked_examples, forward_reordering_has_no_depth_limit, duplicates_have_their_direction,
          a_round_trip_of_no_time_is_not_a_measurement,
          a_train_is_whole_in_a_period_after_a_step_of_the_clocks,
          drops_of_a_shared_socket_are_no_loss_of_the_path)
