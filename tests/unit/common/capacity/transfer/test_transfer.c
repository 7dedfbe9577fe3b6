/* Whole tests over a simulated path. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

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
    transfer_receive(&transfer, BYTES_OF(load), NANOS_S, 0);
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
        load_sink_take(&sink, &(struct load_pdu){.sequence = first + numbers[i], .size = 9999},
                       (struct load_arrival){.size = 1000});
    load_sink_cut(&sink, NANOS_S);
    return load_sink_settle(&sink);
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
    /* What was sent before the first arrival was never missed. */
    const struct intake early = count_sequence(0, (const uint32_t[]){2, 1}, 2);
    ck_assert(early.lost == 0 && early.recovered == 0 && early.reordered == 1);
}

START_TEST(overtaken_packets_are_lost_in_no_subinterval)
{
    const struct path path = {
        .rate = 50 * RATE_MEGA, .buffer = 50 * MS, .reordering = 0.25, .lateness = 30 * MS};
    for (size_t i = 0; i < COUNT_OF(directions); i++) {
        struct transfer_setup setup = path_setup(directions[i], 3);
        setup.agreed.row = 5;
        const struct path_run *run = path_run(&path, &setup);
        assert_complete(run);
        for (uint32_t k = 0; k < setup.subintervals; k++)
            ck_assert(run->client.subintervals[k].lost == 0 && run->client.subintervals[k].reordered > 200);
    }
}

/* Each millisecond has a packet of 1250 octets and one of 125, and the large ones come twice. */
START_TEST(duplicates_are_taken_off_by_their_size)
{
    static struct load_sink sink;
    load_sink_init(&sink, 0);
    for (uint32_t i = 1; i <= 2000; i++)
        for (uint32_t copy = 0; copy <= i % 2; copy++)
            load_sink_take(&sink, &(struct load_pdu){.sequence = i},
                           (struct load_arrival){.size = i % 2 ? 1222 : 97});
    load_sink_cut(&sink, NANOS_S);
    const struct intake here = load_sink_settle(&sink);
    const struct intake there =
        intake_from_wire(&(struct status_pdu){.subinterval = intake_to_wire(&here)}, NANOS_S);
    ck_assert_double_eq_tol(intake_rate(&here, 28), 11e6, 10);
    ck_assert_double_eq_tol(intake_rate(&there, 28), 11e6, 10);
}

START_TEST(a_size_that_passes_is_found_in_a_silent_mtu_hole)
{
    static const struct {
        uint32_t mtu, size;
    } holes[] = {{1249, 1200}, {1220, 1200}, {1199, 1100}, {1006, 1000}, {576, 576}};
    static const int64_t round_trips[] = {0, 40 * MS, 240 * MS, 600 * MS};
    for (size_t i = 0; i < 2 * COUNT_OF(holes) * COUNT_OF(round_trips); i++) {
        const size_t hole = i / 2 % COUNT_OF(holes);
        const struct path path = {.rate = 40 * RATE_MEGA,
                                  .buffer = 100 * MS,
                                  .mtu = holes[hole].mtu,
                                  .round_trip = round_trips[i / 2 / COUNT_OF(holes)]};
        struct transfer_setup setup = path_setup(directions[i % 2], 4);
        setup.agreed.row = 25;
        const struct path_run *run = path_run(&path, &setup);
        const struct intake *last = &run->client.subintervals[3];
        assert_complete(run);
        ck_assert_msg(run->client.progress.largest == holes[hole].size && last->lost == 0, "case %zu: %u", i,
                      run->client.progress.largest);
        ck_assert_double_eq_tol(path_rate(run, 3), 25e6, 0.05e6);
    }
}

START_TEST(a_lossy_opening_does_not_shrink_the_packets)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        const struct path path = {.rate = 40 * RATE_MEGA,
                                  .buffer = 100 * MS,
                                  .round_trip = (int64_t)seed * 4 * MS,
                                  .loss = 0.2,
                                  .seed = seed};
        struct transfer_setup setup = path_setup(directions[seed % 2], 2);
        setup.agreed.row = 20;
        const struct path_run *run = path_run(&path, &setup);
        ck_assert_uint_eq(run->client.progress.largest, RATE_PACKET_SIZE);
        ck_assert(!run->client.progress.vanished && !run->server.progress.vanished);
    }
}

START_TEST(a_long_silence_is_told_to_the_peer)
{
    static struct transfer transfer;
    struct transfer_setup setup = path_setup(ACTIVATION_UP, 9);
    uint8_t room[PDU_MAX_SIZE];
    struct status_pdu status;
    setup.timeouts.load = 5 * NANOS_S;
    transfer_init(&transfer, &setup, 0, NANOS_DAY);
    for (int64_t now = 0; now <= 2 * NANOS_S; now += 500 * MS) {
        const bool load_comes = now == 0 || now == 2 * NANOS_S;
        const struct bytes load = {room, RATE_MIN_PAYLOAD};
        pdu_encode_loads(&(struct load_pdu){.sequence = 1, .size = RATE_MIN_PAYLOAD}, 20, load);
        if (load_comes)
            transfer_receive(&transfer, load, now, 0);
        ck_assert(pdu_decode_status(transfer_advance(&transfer, now + 9 * MS, now + 9 * MS, BYTES_OF(room)),
                                    20, &status));
        ck_assert_uint_eq(status.rx_stopped, now >= NANOS_S && !load_comes);
    }
    transfer_free(&transfer);
}

START_TEST(a_late_source_makes_up_for_little_and_knows_its_shortfall)
{
    struct load_source source = {.overhead = 28, .tick = 100 * NANOS_US};
    load_source_set_rate(&source, &(struct sending_rate){{100, 1222, 10}}, 0);
    const struct load_burst due = load_source_due(&source, NANOS_S - 1);
    ck_assert_uint_eq(due.count, 1010);
    ck_assert_uint_eq(load_source_take(&source, due.count), 1010 * 1250);
    ck_assert_uint_eq(source.asked_octets, 125000000);
    ck_assert_int_eq(load_source_deadline(&source), NANOS_S);
}

START_TEST(a_small_bucket_passes_every_rate_below_its_own)
{
    const struct path policer = {.rate = 100 * RATE_MEGA, .allowance = 300 * NANOS_US};
    for (uint32_t row = 9; row < 100; row += 10) {
        struct transfer_setup setup = path_setup(directions[row / 10 % 2], 2);
        setup.agreed.row = row - 3;
        const struct path_run *run = path_run(&policer, &setup);
        ck_assert_uint_eq(run->client.subintervals[1].lost, 0);
        ck_assert_double_eq_tol(path_rate(run, 1), (row - 3) * 1e6, 0.02e6);
    }
}

UNIT_MAIN("capacity transfer", a_small_bucket_passes_every_rate_below_its_own,
          a_timeout_holds_even_if_no_timer_ran, each_version_finds_the_capacity_of_an_untidy_path,
          overtaken_packets_are_lost_in_no_subinterval, duplicates_are_taken_off_by_their_size,
          a_size_that_passes_is_found_in_a_silent_mtu_hole, a_lossy_opening_does_not_shrink_the_packets,
          a_long_silence_is_told_to_the_peer, a_swinging_bottleneck_with_lost_statuses_is_seen_through,
          lost_statuses_back_off_and_then_stop_the_load,
          lost_load_stops_the_statuses_and_leaves_no_partial_subinterval,
          the_search_is_held_to_its_ceiling_and_escapes_a_jumbo_black_hole,
          in_mode_2_only_signed_statuses_count, sequence_errors_are_counted_also_across_the_wrap,
          a_late_source_makes_up_for_little_and_knows_its_shortfall)
