/* The capacity server's limits and coercions. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include "stamp-reflector/capacity/admission.h"

static struct admission admission;
static struct transfer_setup setup;
static struct instant instant;
static struct applicant applicant;
static struct seat *seat;
static uint16_t client_port;

static struct activation_pdu start_afresh(void)
{
    memset(&admission, 0, sizeof admission);
    admission.policy = capacity_policy_defaults;
    admission.policy.enabled = true;
    client_port = 999;
    instant = (struct instant){NANOS_DAY, NANOS_DAY};
    return path_setup(ACTIVATION_DOWN, 10).agreed;
}

static struct setup_pdu request_of(uint32_t test_id)
{
    return (struct setup_pdu){.version = 20,
                              .flow_count = 1,
                              .test_id = test_id,
                              .command = SETUP_REQUEST,
                              .auth_time = NANOS_DAY / NANOS_S};
}

static enum capacity_counter ask(uint8_t host, struct setup_pdu request)
{
    uint8_t room[PDU_MAX_SIZE];
    const struct datagram datagram = {pdu_encode_setup(&request, BYTES_OF(room)),
                                      {{host, 0, 2, 1}, .port = client_port, .family = AF_INET}};
    if (request.auth_mode) {
        const struct pdu_auth auth = pdu_auth_derive(&admission.keys[0], &request, false);
        pdu_auth_sign(&auth, datagram.payload, NANOS_DAY);
    }
    return admission_judge_setup(&admission, &datagram, instant, &applicant);
}

static void hear(struct seat *running, int64_t when)
{
    instant.now = when;
    roster_update(running, &(struct transfer_progress){.heard = true, .heard_at = when}, when);
}

static void hear_all_clients(void)
{
    instant.now += ROSTER_STRAGGLING + 1;
    for (size_t i = 0; i < admission.roster.used; i++)
        admission.roster.seats[i].heard_at = instant.now;
}

/* The fate of a setup among tests that really run. */
static enum capacity_counter apply(uint8_t host, struct setup_pdu request)
{
    enum capacity_counter fate = ask(host, request);
    if (fate == CAPACITY_SETUPS && admission_setup_waits(&admission, &applicant, instant.now)) {
        hear_all_clients();
        ck_assert(!admission_setup_waits(&admission, &applicant, instant.now));
        fate = admission_review_setup(&admission, &applicant, instant.now);
    }
    seat = fate == CAPACITY_SETUPS ? roster_add(&admission.roster, &applicant) : NULL;
    return fate;
}

static struct seat *run(uint8_t host, struct setup_pdu request, struct activation_pdu wanted)
{
    ck_assert_int_eq(apply(host, request), CAPACITY_SETUPS);
    ck_assert_int_eq(admission_activate(&admission, seat, &wanted, 1500, instant, &setup), CAPACITY_FLOWS);
    seat->unheard = false;
    return seat;
}

START_TEST(parameters_are_coerced)
{
    struct activation_pdu wanted = start_afresh();
    wanted.duration_s = 3600;
    wanted.subinterval_ms = 7000;
    wanted.low_delay_ms = 100;
    wanted.trial_ms = 4;
    wanted.confirm_count = 99;
    wanted.algorithm = 7;
    wanted.traffic_class = 0xE1;
    wanted.row = 1170;
    run(1, request_of(1), wanted);
    const struct activation_pdu *agreed = &setup.agreed;
    ck_assert(agreed->duration_s == 56 && setup.subintervals == 8 && agreed->low_delay_ms == 30 &&
              agreed->trial_ms == 50);
    ck_assert(agreed->confirm_count == 10 && agreed->algorithm == ALGORITHM_B && agreed->traffic_class == 1 &&
              agreed->row == 1100);
    wanted.duration_s = 1;
    run(2, request_of(1), wanted);
    ck_assert(agreed->duration_s == 1 && agreed->subinterval_ms == 1000);
}

START_TEST(a_stopping_or_unheard_test_gives_way_to_its_clients_next)
{
    const struct activation_pdu wanted = start_afresh();
    admission.policy.max_tests = 1;
    struct seat *first = run(1, request_of(1), wanted);
    ck_assert_int_eq(apply(1, request_of(2)), CAPACITY_REFUSED_CLIENT_BUSY);
    ck_assert_int_eq(apply(2, request_of(2)), CAPACITY_REFUSED_SERVER_BUSY);
    first->stopping = true;
    struct seat *second = run(1, request_of(2), wanted);
    second->unheard = true;
    ck_assert_int_eq(apply(2, request_of(2)), CAPACITY_REFUSED_SERVER_BUSY);
    run(1, request_of(3), wanted);
    ck_assert(second->displaced);
}

/* Asks for a test that has to wait, and takes it as far as its activation. */
static void wait_for_a_seat(uint8_t host, struct setup_pdu request)
{
    ck_assert_int_eq(ask(host, request), CAPACITY_SETUPS);
    ck_assert(admission_setup_waits(&admission, &applicant, instant.now + ADMISSION_SETUP_WAIT - 1));
    instant.now += ADMISSION_SETUP_WAIT;
    ck_assert(!admission_setup_waits(&admission, &applicant, instant.now));
    ck_assert_int_eq(admission_review_setup(&admission, &applicant, instant.now), CAPACITY_SETUPS);
    seat = roster_add(&admission.roster, &applicant);
}

START_TEST(a_request_waits_for_a_silent_test_to_end_or_to_be_heard)
{
    static const struct {
        uint8_t host;
        int64_t max_tests;
        uint32_t mbps;
        enum capacity_counter refusal;
    } limits[] = {{1, 4, 0, CAPACITY_REFUSED_CLIENT_BUSY},
                  {2, 1, 0, CAPACITY_REFUSED_SERVER_BUSY},
                  {2, 4, 100, CAPACITY_REFUSED_RATE}};
    for (size_t i = 0; i < 2 * COUNT_OF(limits); i++) {
        const bool ends = i % 2;
        const struct activation_pdu wanted = start_afresh();
        struct setup_pdu request = request_of(1);
        admission.policy.max_rate = 100 * RATE_MEGA;
        admission.policy.max_tests = limits[i / 2].max_tests;
        request.bandwidth = limits[i / 2].mbps;
        struct seat *first = run(1, request, wanted);
        request.test_id = 2;
        wait_for_a_seat(limits[i / 2].host, request);
        first->heard_at = applicant.asked_at + ROSTER_STRAGGLING;
        ck_assert(admission_activation_waits(&admission, seat, &wanted, instant.now));
        if (ends)
            roster_remove(first);
        else
            hear(first, instant.now);
        ck_assert(!admission_activation_waits(&admission, seat, &wanted, instant.now));
        ck_assert_int_eq(admission_activate(&admission, seat, &wanted, 1500, instant, &setup),
                         ends ? CAPACITY_FLOWS : limits[i / 2].refusal);
        ck_assert(!first->displaced);
    }
}

START_TEST(a_test_that_outlasts_the_wait_gives_way_only_to_its_own_address)
{
    for (uint8_t host = 1; host <= 2; host++) {
        const struct activation_pdu wanted = start_afresh();
        admission.policy.max_tests = 1;
        struct seat *first = run(1, request_of(1), wanted);
        const struct transfer_progress silent = {.heard = true, .heard_at = instant.now};
        wait_for_a_seat(host, request_of(2));
        instant.now = applicant.asked_at + ADMISSION_WHOLE_WAIT;
        roster_update(first, &silent, instant.now);
        ck_assert(!admission_activation_waits(&admission, seat, &wanted, instant.now));
        ck_assert_int_eq(admission_activate(&admission, seat, &wanted, 1500, instant, &setup),
                         host == 1 ? CAPACITY_FLOWS : CAPACITY_REFUSED_SERVER_BUSY);
        ck_assert(first->displaced == (host == 1));
    }
}

START_TEST(one_flow_that_is_heard_keeps_its_tests_place)
{
    const struct activation_pdu wanted = start_afresh();
    struct setup_pdu request = request_of(1);
    admission.policy.max_tests = 1;
    request.flow_count = 2;
    run(1, request, wanted);
    request.flow_index = 1;
    struct seat *second = run(1, request, wanted);
    wait_for_a_seat(2, request_of(2));
    hear(second, instant.now);
    ck_assert(!admission_activation_waits(&admission, seat, &wanted, instant.now));
}

START_TEST(a_pair_is_one_test_with_all_of_the_rate_each_way)
{
    struct activation_pdu wanted = start_afresh();
    struct setup_pdu request = request_of(1);
    admission.policy.max_tests = admission.policy.tests_per_hour = 1;
    admission.policy.max_rate = 100 * RATE_MEGA;
    wanted.extras = ACTIVATION_PAIRED;
    wanted.row = 100;
    for (request.flow_count = 2; request.flow_index < 2; request.flow_index++) {
        wanted.direction = request.flow_index ? ACTIVATION_UP : ACTIVATION_DOWN;
        ck_assert_int_eq(run(1, request, wanted)->ceiling, 100 * RATE_MEGA);
    }
    ck_assert_uint_eq(admission.roster.remembered, 1);
}

START_TEST(flows_to_several_addresses_are_one_test_under_its_limits)
{
    const struct activation_pdu wanted = start_afresh();
    admission.policy.max_tests = admission.policy.tests_per_hour = 1;
    admission.policy.max_flows = 3;
    admission.policy.max_rate = 90 * RATE_MEGA;
    const struct seat *flows[3];
    for (size_t i = 0; i < COUNT_OF(flows); i++, client_port++)
        flows[i] = run(1, request_of(1), wanted);
    for (size_t i = 0; i < COUNT_OF(flows); i++)
        ck_assert_int_eq(flows[i]->ceiling, 30 * RATE_MEGA);
    ck_assert_uint_eq(admission.roster.remembered, 1);
    ck_assert_int_eq(apply(1, request_of(1)), CAPACITY_REFUSED_FLOWS);
}

START_TEST(marks_steer_only_load_that_can_be_marked_and_only_if_asked)
{
    static const struct {
        uint32_t traffic_class, extras, threshold, agreed_extras;
    } cases[] = {
        {1, 0, 14, 0}, {2, 0xFF, 0, ACTIVATION_COUNTS_CE}, {0, ACTIVATION_COUNT_CE, 0, 0}, {3, 0, 0, 0}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct activation_pdu wanted = start_afresh();
        wanted.ce_threshold = 14;
        wanted.traffic_class = cases[i].traffic_class;
        wanted.extras = cases[i].extras;
        run(1, request_of(1), wanted);
        ck_assert(setup.agreed.ce_threshold == cases[i].threshold &&
                  setup.agreed.extras == cases[i].agreed_extras);
    }
}

START_TEST(an_abandoned_request_does_not_displace_a_later_one)
{
    const struct activation_pdu wanted = start_afresh();
    apply(1, request_of(1));
    struct seat *abandoned = seat;
    instant.now += NANOS_MS;
    run(1, request_of(2), wanted)->unheard = true;
    ck_assert_int_eq(admission_activate(&admission, abandoned, &wanted, 1500, instant, &setup),
                     CAPACITY_REFUSED_CLIENT_BUSY);
}

START_TEST(the_limits_are_checked_again_at_activation)
{
    const struct activation_pdu wanted = start_afresh();
    apply(1, request_of(1));
    struct seat *waiting = seat;
    run(1, request_of(2), wanted);
    ck_assert_int_eq(admission_activate(&admission, waiting, &wanted, 1500, instant, &setup),
                     CAPACITY_REFUSED_CLIENT_BUSY);
    ck_assert_uint_eq(setup.agreed.code, ACTIVATION_REFUSED);
}

START_TEST(the_flows_of_one_direction_never_exceed_max_rate)
{
    struct activation_pdu wanted = start_afresh();
    admission.policy.max_rate = 100 * RATE_MEGA;
    const struct seat *searching = run(1, request_of(1), wanted);
    ck_assert_int_eq(searching->ceiling, 100 * RATE_MEGA);
    wanted.row = 60;
    run(2, request_of(1), wanted);
    ck_assert_int_eq(searching->ceiling, 40 * RATE_MEGA);
    run(3, request_of(1), wanted);
    ck_assert(setup.agreed.row == 39 && searching->ceiling == RATE_MEGA);
    wanted.direction = ACTIVATION_UP;
    ck_assert_int_eq(run(4, request_of(1), wanted)->ceiling, 60 * RATE_MEGA);
}

START_TEST(the_hourly_limit_counts_tests_and_runs_out)
{
    const struct activation_pdu wanted = start_afresh();
    struct setup_pdu request = request_of(1);
    admission.policy.tests_per_hour = 1;
    request.flow_count = 2;
    struct seat *first = run(1, request, wanted);
    request.flow_index = 1;
    roster_remove(run(1, request, wanted));
    roster_remove(first);
    ck_assert_int_eq(apply(1, request_of(2)), CAPACITY_REFUSED_TOO_OFTEN);
    instant.now += NANOS_HOUR;
    ck_assert_int_eq(apply(1, request_of(2)), CAPACITY_SETUPS);
}

START_TEST(a_flow_cannot_join_a_test_late)
{
    const struct activation_pdu wanted = start_afresh();
    struct setup_pdu request = request_of(1);
    request.flow_count = 2;
    struct seat *first = run(1, request, wanted);
    instant.now += 2 * NANOS_S;
    request.flow_index = 1;
    run(1, request, wanted);
    roster_remove(first);
    instant.now += 2 * NANOS_S;
    request.flow_index = 0;
    ck_assert_int_eq(apply(1, request), CAPACITY_REFUSED_CLIENT_BUSY);
}

START_TEST(neither_thresholds_nor_the_table_undo_the_rules_for_fixed_rates)
{
    struct activation_pdu wanted = start_afresh();
    admission.policy.search.table.steps[0] = 10 * RATE_MEGA;
    wanted.direction = ACTIVATION_UP;
    wanted.row = 19;
    run(1, request_of(1), wanted);
    ck_assert_int_eq(rate_of(&setup.shape, &setup.agreed.rate), 19 * RATE_MEGA);
    admission.policy.fixed_rates = false;
    wanted.row = ACTIVATION_SEARCH;
    wanted.error_limit = wanted.low_delay_ms = wanted.upper_delay_ms = 9999;
    run(2, request_of(1), wanted);
    ck_assert(setup.agreed.error_limit == 100 && setup.agreed.low_delay_ms == 30 &&
              setup.agreed.upper_delay_ms == 90);
}

START_TEST(without_fixed_rates_no_parameter_multiplies_the_tolerated_loss)
{
    static const struct {
        uint32_t flows, trial_ms, fast_step;
        uint32_t agreed_trial_ms, agreed_errors, agreed_fast_step, agreed_confirm_count;
    } cases[] = {
        {1, 5, 255, 20, 40, 30, 3}, {1, 50, 1, 50, 100, 2, 3},   {1, 250, 30, 250, 100, 30, 2},
        {2, 50, 30, 50, 50, 15, 3}, {24, 50, 30, 50, 10, 10, 3}, {24, 5, 30, 20, 4, 10, 3},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct activation_pdu wanted = start_afresh();
        struct setup_pdu request = request_of(1);
        admission.policy.fixed_rates = false;
        request.flow_count = cases[i].flows;
        wanted.trial_ms = cases[i].trial_ms;
        wanted.fast_step = cases[i].fast_step;
        wanted.error_limit = wanted.confirm_count = UINT16_MAX;
        wanted.row = 900;
        wanted.modifiers = ACTIVATION_START_ROW;
        run(1, request, wanted);
        ck_assert_uint_eq(setup.agreed.trial_ms, cases[i].agreed_trial_ms);
        ck_assert_uint_eq(setup.agreed.error_limit, cases[i].agreed_errors);
        ck_assert_uint_eq(setup.agreed.fast_step, cases[i].agreed_fast_step);
        ck_assert_uint_eq(setup.agreed.confirm_count, cases[i].agreed_confirm_count);
        ck_assert_uint_eq(setup.agreed.row, 0);
    }
}

START_TEST(a_signed_setup_serves_once_and_multicast_never)
{
    const struct activation_pdu wanted = start_afresh();
    struct setup_pdu request = request_of(1);
    ck_assert_int_eq(apply(224, request), CAPACITY_DISCARDED_ADDRESS);
    admission.policy.keys.count = 1;
    admission.keys[0] = (struct key){3, "key"};
    request.auth_mode = PDU_AUTH_CONTROL;
    instant.unix_time -= 5 * NANOS_S;
    roster_remove(run(1, request, wanted));
    for (int second = 0; second <= 12; second++, instant.now += NANOS_S, instant.unix_time += NANOS_S)
        ck_assert_int_eq(apply(1, request), second <= 10 ? CAPACITY_DISCARDED_REPLAY : CAPACITY_REFUSED_TIME);
}

START_TEST(a_flood_from_one_address_pushes_out_only_its_own)
{
    for (int one_test = 0; one_test <= 1; one_test++) {
        start_afresh();
        apply(1, request_of(1));
        const struct seat *real = seat;
        for (uint16_t port = 1; port < 5000; port++) {
            const struct applicant flood = {{{2, 0, 2, 1}, .port = port, .family = AF_INET},
                                            request_of(one_test ? 1 : port)};
            if (!roster_add(&admission.roster, &flood))
                roster_remove(roster_victim(&admission.roster, &flood));
        }
        ck_assert(real->applicant.client.ip[0] == 1 && admission.roster.used == ROSTER_WAITING);
    }
}

UNIT_MAIN("capacity server", flows_to_several_addresses_are_one_test_under_its_limits,
          a_request_waits_for_a_silent_test_to_end_or_to_be_heard,
          a_test_that_outlasts_the_wait_gives_way_only_to_its_own_address,
          one_flow_that_is_heard_keeps_its_tests_place, an_abandoned_request_does_not_displace_a_later_one,
          without_fixed_rates_no_parameter_multiplies_the_tolerated_loss, a_flow_cannot_join_a_test_late,
          neither_thresholds_nor_the_table_undo_the_rules_for_fixed_rates, parameters_are_coerced,
          a_stopping_or_unheard_test_gives_way_to_its_clients_next,
          a_pair_is_one_test_with_all_of_the_rate_each_way,
          marks_steer_only_load_that_can_be_marked_and_only_if_asked,
          the_limits_are_checked_again_at_activation, the_flows_of_one_direction_never_exceed_max_rate,
          the_hourly_limit_counts_tests_and_runs_out, a_signed_setup_serves_once_and_multicast_never,
          a_flood_from_one_address_pushes_out_only_its_own)
