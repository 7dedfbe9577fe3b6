/* Whole tests over a simulated path. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include <math.h>

#define MS NANOS_MS

static const enum activation_direction directions[] = {ACTIVATION_DOWN, ACTIVATION_UP};

static void assert_complete(const struct path_run *run)
{
    ck_assert_int_eq(run->client.progress.outcome, OUTCOME_COMPLETE);
    ck_assert_int_eq(run->server.progress.outcome, OUTCOME_COMPLETE);
    ck_assert_uint_eq(run->client.progress.finished, run->client.setup.subintervals);
}

START_TEST(each_version_finds_the_capacity_of_an_untidy_path)
{
    static const unsigned versions[] = {8, 9, 11, 20};
    const struct path path = {.rate = 100 * RATE_MEGA,
                              .buffer = 60 * MS,
                              .round_trip = 40 * MS,
                              .loss = 0.0005,
                              .reordering = 0.01,
                              .duplication = 0.01,
                              .status_loss = 0.05,
                              .clock_offset = -NANOS_HOUR};
    for (size_t i = 0; i < 2 * COUNT_OF(versions); i++) {
        struct transfer_setup setup = path_setup(directions[i % 2], 5);
        setup.agreed.version = versions[i / 2];
        setup.agreed.algorithm = versions[i / 2] == 11 ? ALGORITHM_C : ALGORITHM_B;
        setup.shape = rate_shape_make(versions[i / 2], i % 3 == 0, 0, 0);
        const struct path_run *run = path_run(&path, &setup);
        const struct intake *last = &run->client.subintervals[4];
        assert_complete(run);
        ck_assert_double_eq_tol(path_maximum(run), 100e6, 0.2e6);
        ck_assert_int_eq(intake_ms(last->least_rtt), 40);
        ck_assert(last->reordered > 50 && last->duplicates > 50 && last->rtt_max <= 102 * MS);
    }
}

static double worst_error(const struct path_run *run, const struct path *path, uint32_t from)
{
    double worst = 0;
    for (uint32_t i = from; i < run->client.progress.finished; i++)
        worst = fmax(worst, fabs(path_rate(run, i) / (double)path->rate - 1));
    return worst;
}

START_TEST(the_fast_search_is_right_from_the_second_subinterval)
{
    static const int64_t rates[] = {1, 3, 10, 33, 100, 940, 1050, 5000};
    static const struct path kinds[] = {
        {.buffer = 50 * MS}, {.buffer = NANOS_S, .round_trip = 4 * MS}, {.buffer = 50 * MS, .loss = 0.001}};
    for (size_t i = 0; i < COUNT_OF(rates) * COUNT_OF(kinds); i++) {
        struct path path = kinds[i / COUNT_OF(rates)];
        struct transfer_setup setup = path_setup(directions[(i + i / COUNT_OF(rates)) % 2], 3);
        path.rate = rates[i % COUNT_OF(rates)] * RATE_MEGA;
        setup.agreed.algorithm = ALGORITHM_FAST;
        const struct path_run *run = path_run(&path, &setup);
        assert_complete(run);
        ck_assert_msg(worst_error(run, &path, 1) < 0.01 && run->dropped < run->sent / 100, "case %zu", i);
    }
}

START_TEST(the_fast_search_is_right_on_long_and_policed_paths)
{
    static const int64_t rates[] = {1, 10, 100, 940};
    static const struct path kinds[] = {{.buffer = 50 * MS, .round_trip = 200 * MS},
                                        {.allowance = 100 * MS, .round_trip = 4 * MS}};
    for (size_t i = 0; i < COUNT_OF(rates) * COUNT_OF(kinds); i++) {
        struct path path = kinds[i / COUNT_OF(rates)];
        struct transfer_setup setup = path_setup(directions[i % 2], 8);
        path.rate = rates[i % COUNT_OF(rates)] * RATE_MEGA;
        setup.agreed.algorithm = ALGORITHM_FAST;
        const struct path_run *run = path_run(&path, &setup);
        /* A sub-interval in which the allowance is spent really does carry that much more. */
        const double most = (1.01 + (double)path.allowance / 1e9) * (double)path.rate;
        ck_assert_msg(worst_error(run, &path, 5) < 0.01 && path_maximum(run) < most, "case %zu", i);
    }
}

START_TEST(a_stall_costs_the_fast_search_little_more_than_its_length)
{
    for (int64_t at = 1100 * MS; at < 1150 * MS; at += 5 * MS) {
        const struct path path = {.rate = 100 * RATE_MEGA, .buffer = 100 * MS, .stall_at = at};
        struct transfer_setup setup = path_setup(ACTIVATION_UP, 2);
        setup.agreed.algorithm = ALGORITHM_FAST;
        ck_assert_double_gt(path_rate(path_run(&path, &setup), 1), 90e6);
    }
}

START_TEST(a_swinging_bottleneck_with_lost_statuses_is_seen_through)
{
    const struct path path = {.rate = 10 * RATE_MEGA,
                              .other_rate = 25 * RATE_MEGA,
                              .swing = 3 * NANOS_S,
                              .buffer = 250 * MS,
                              .status_loss = 0.02,
                              .seed = 3};
    for (size_t i = 0; i < COUNT_OF(directions); i++) {
        const struct transfer_setup setup = path_setup(directions[i], 10);
        const struct path_run *run = path_run(&path, &setup);
        assert_complete(run);
        ck_assert_double_eq_tol(path_maximum(run), 25e6, 0.25e6);
        ck_assert_uint_gt(run->statuses_dropped, 0);
        ck_assert_uint_eq(run->client.progress.statuses_lost, run->statuses_dropped);
    }
}

/* The last status passes at 955 ms; the backoff is due 190 ms later, and then every 50 ms. */
START_TEST(lost_statuses_back_off_and_then_stop_the_load)
{
    const struct path path = {.rate = RATE_GIGA, .buffer = 50 * MS, .status_cut = NANOS_S};
    for (size_t i = 0; i < COUNT_OF(directions); i++) {
        const struct transfer_setup setup = path_setup(directions[i], 10);
        const struct path_run *run = path_run(&path, &setup);
        const int64_t before = run->rates[100];
        ck_assert_int_eq(before, 190 * RATE_MEGA);
        ck_assert_int_eq(run->rates[113], before);
        ck_assert_int_eq(run->rates[116], before - RATE_MEGA);
        ck_assert_int_eq(run->rates[121], before - 2 * RATE_MEGA);
        ck_assert_int_eq(run->rates[126], before - 32 * RATE_MEGA);
        ck_assert_int_eq(run->rates[131], before - 33 * RATE_MEGA);
        ck_assert_int_lt(run->last_load, 2 * NANOS_S);
        ck_assert(run->client.progress.outcome == OUTCOME_PEER_SILENT &&
                  run->server.progress.outcome == OUTCOME_PEER_SILENT);
    }
}

START_TEST(lost_load_stops_the_statuses_and_leaves_no_partial_subinterval)
{
    const struct path path = {.rate = 10 * RATE_MEGA, .buffer = 50 * MS, .load_cut = 1600 * MS};
    const struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 2);
    const struct path_run *run = path_run(&path, &setup);
    ck_assert(run->client.progress.outcome == OUTCOME_PEER_SILENT && run->client.progress.finished == 1);
    ck_assert_int_lt(run->last_status, 2650 * MS);
}

START_TEST(the_search_is_held_to_its_ceiling_and_escapes_a_jumbo_black_hole)
{
    const struct path path = {.rate = 10 * RATE_GIGA, .buffer = 10 * MS, .mtu = 1500};
    for (size_t i = 0; i < COUNT_OF(directions); i++) {
        struct transfer_setup setup = path_setup(directions[i], 2);
        setup.shape = rate_shape_make(20, false, SETUP_JUMBO, 0);
        setup.agreed.row = 995;
        setup.agreed.modifiers = ACTIVATION_START_ROW;
        setup.ceiling = 1850 * RATE_MEGA;
        const struct path_run *run = path_run(&path, &setup);
        ck_assert_int_eq(run->highest_rate, 1800 * RATE_MEGA);
        ck_assert_double_eq_tol(path_rate(run, 1), 1800e6, 1e6);
    }
}

START_TEST(a_timeout_holds_even_if_no_timer_ran)
{
    static struct transfer transfer;
    const struct transfer_setup setup = path_setup(ACTIVATION_UP, 5);
    uint8_t load[RATE_MIN_PAYLOAD];
    pdu_encode_loads(&(struct load_pdu){.size = sizeof load}, 20, BYTES_OF(load));
    transfer_init(&transfer, &setup, 0, NANOS_DAY);
    transfer_receive(&transfer, BYTES_OF(load), NANOS_S);
    ck_assert_int_eq(transfer.progress.outcome, OUTCOME_PEER_SILENT);
    transfer_free(&transfer);
}

START_TEST(in_mode_2_only_signed_statuses_count)
{
    const struct path path = {.rate = 10 * RATE_MEGA, .buffer = 50 * MS};
    struct transfer_setup setup = path_setup(ACTIVATION_DOWN, 2);
    setup.auth = (struct pdu_auth){PDU_AUTH_STATUS_TOO, 0, {1}, {2}};
    assert_complete(path_run(&path, &setup));

    const struct path_run *run = path_run(
        &(struct path){.rate = path.rate, .buffer = path.buffer, .clock_offset = 7 * NANOS_S}, &setup);
    ck_assert(run->server.progress.outcome == OUTCOME_PEER_SILENT && run->server.progress.ignored > 10);
    ck_assert_int_eq(run->highest_rate, RATE_LOWEST);
}

static struct intake count_sequence(uint32_t first, const uint32_t *numbers, size_t count)
{
    static struct load_sink sink;
    load_sink_init(&sink, 0);
    for (size_t i = 0; i < count; i++)
        load_sink_take(&sink, &(struct load_pdu){.sequence = first + numbers[i], .size = 9999}, 1000, 0);
    return load_sink_cut(&sink, NANOS_S);
}

START_TEST(sequence_errors_are_counted_also_across_the_wrap)
{
    static const uint32_t udpst[] = {1, 2, 5, 3, 3, 6, 9, 2};
    static const uint32_t far[] = {1, 2, LOAD_SINK_WINDOW + 70, LOAD_SINK_WINDOW + 2, 1};
    for (uint32_t first = UINT32_MAX - 4; first != 1; first++) {
        const struct intake intake = count_sequence(first, udpst, COUNT_OF(udpst));
        ck_assert(intake.lost == 3 && intake.reordered == 1 && intake.duplicates == 2 &&
                  intake.octets == 8000);
    }
    const struct intake intake = count_sequence(0, far, COUNT_OF(far));
    ck_assert(intake.reordered == 2 && intake.duplicates == 0);
    ck_assert_uint_eq(count_sequence(0, (const uint32_t[]){2, 1}, 2).recovered, 1);
}

START_TEST(a_late_source_makes_up_for_little_and_knows_its_shortfall)
{
    struct load_source source = {.overhead = 28};
    load_source_set_rate(&source, &(struct sending_rate){{100, 1222, 10}}, 0);
    const struct load_burst due = load_source_due(&source, NANOS_S - 1);
    ck_assert_uint_eq(due.count, 1010);
    load_source_sent(&source, due.count);
    ck_assert(source.asked_octets == 125000000 && source.sent_octets == 1010 * 1250);
    ck_assert_int_eq(load_source_deadline(&source), NANOS_S);
}

UNIT_MAIN("capacity transfer", a_timeout_holds_even_if_no_timer_ran,
          a_stall_costs_the_fast_search_little_more_than_its_length,
          each_version_finds_the_capacity_of_an_untidy_path,
          the_fast_search_is_right_from_the_second_subinterval,
          the_fast_search_is_right_on_long_and_policed_paths,
          a_swinging_bottleneck_with_lost_statuses_is_seen_through,
          lost_statuses_back_off_and_then_stop_the_load,
          lost_load_stops_the_statuses_and_leaves_no_partial_subinterval,
          the_search_is_held_to_its_ceiling_and_escapes_a_jumbo_black_hole,
          in_mode_2_only_signed_statuses_count, sequence_errors_are_counted_also_across_the_wrap,
          a_late_source_makes_up_for_little_and_knows_its_shortfall)
