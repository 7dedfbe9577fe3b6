/* The client's handshake against scripted servers, and what it makes of a phase's figures. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include "base/units.h"
#include "stamp-sender/capacity/handshake.h"
#include "stamp-sender/capacity/result.h"

static struct handshake handshake;
static struct datagram sent;
static int64_t now;

static void begin(const struct key *key)
{
    const struct host_addresses addresses = {1, {{{192, 0, 2, 1}, .family = AF_INET}}};
    struct handshake_plan plan = {.key = key,
                                  .auth_mode = key != NULL,
                                  .key_id = 3,
                                  .flows = 1,
                                  .modifiers = SETUP_JUMBO,
                                  .request = path_setup(ACTIVATION_DOWN, 10).agreed,
                                  .rows = {ACTIVATION_SEARCH}};
    handshake_plan_doors(&plan, &addresses, 0, 0);
    now = 0;
    handshake_start(&handshake, &plan, 1, now);
}

/* Lets time pass until the client sends or gives up. */
static bool await_message(void)
{
    while (!handshake_is_over(&handshake)) {
        now = handshake_deadline(&handshake);
        handshake_advance(&handshake, now);
        if (handshake_next(&handshake, 0, now, now, &sent))
            return true;
    }
    return false;
}

static void reply(struct bytes payload)
{
    handshake_receive(&handshake, 0, &(struct datagram){.payload = payload, .remote = sent.remote}, now, now);
}

/* Answers the next setup request, and returns that. */
static struct setup_pdu answer_setup(enum setup_code code, unsigned version)
{
    uint8_t room[PDU_MAX_SIZE];
    struct setup_pdu request;
    ck_assert(await_message() && pdu_decode_setup(sent.payload, &request));
    struct setup_pdu response = request;
    response.command = SETUP_RESPONSE;
    response.code = code;
    response.version = version;
    response.test_port = code == SETUP_ACCEPTED ? 4000 : 0;
    reply(pdu_encode_setup(&response, BYTES_OF(room)));
    return request;
}

static void answer_activation(uint32_t subinterval_ms)
{
    uint8_t room[PDU_MAX_SIZE];
    struct activation_pdu pdu;
    ck_assert(await_message() &&
              pdu_decode_activation(sent.payload, handshake_door(&handshake)->version, &pdu));
    pdu.code = ACTIVATION_ACCEPTED;
    pdu.subinterval_ms = subinterval_ms;
    pdu.traffic_class = 0xE0;
    reply(pdu_encode_activation(&pdu, BYTES_OF(room)));
}

START_TEST(it_finds_the_version_and_the_packet_sizes)
{
    begin(NULL);
    ck_assert_uint_eq(answer_setup(SETUP_BAD_VERSION, 11).version, 20);
    ck_assert_uint_eq(answer_setup(SETUP_BAD_JUMBO, 11).modifiers, SETUP_JUMBO);
    ck_assert_uint_eq(answer_setup(SETUP_BAD_MTU, 11).modifiers, 0);
    ck_assert_uint_eq(answer_setup(SETUP_ACCEPTED, 11).modifiers, SETUP_TRADITIONAL_MTU);
    answer_activation(1000);
    ck_assert(handshake.state == HANDSHAKE_DONE && sent.remote.port == 4000 && now == 0);
    ck_assert_uint_eq(handshake.flows[0].agreed.traffic_class, 0);
}

START_TEST(silence_leads_to_version_8_but_not_with_a_key)
{
    static const struct key key = {3, "key"};
    begin(NULL);
    while (await_message() && sent.payload.size != pdu_size(PDU_SETUP, 8))
        continue;
    ck_assert(now == 2 * NANOS_S && sent.remote.port == PDU_OLD_PORT);
    begin(&key);
    answer_setup(SETUP_ACCEPTED, 20); /* unsigned */
    while (await_message())
        ck_assert_uint_eq(bytes_get32(sent.payload, 0), 0xACE10014);
    ck_assert_contains(handshake.error.text, "key ID 3");
}

START_TEST(every_refusal_ends_it_in_words)
{
    for (unsigned code = SETUP_BAD_VERSION; code <= SETUP_NO_ROOM + 1; code++) {
        begin(NULL);
        answer_setup(code, 20);
        if (code == SETUP_BAD_JUMBO || code == SETUP_BAD_MTU)
            answer_setup(code, 20);
        ck_assert_int_eq(handshake.state, HANDSHAKE_FAILED);
        ck_assert_contains(handshake.error.text, text_words("code %u: ", code).text);
        ck_assert((strstr(handshake.error.text, "not known here") != NULL) == (code > SETUP_NO_ROOM));
    }
}

START_TEST(a_silent_activation_starts_again_once_and_a_senseless_one_fails)
{
    begin(NULL);
    const uint32_t test_id = answer_setup(SETUP_ACCEPTED, 20).test_id;
    while (await_message() && bytes_get16(sent.payload, 0) == PDU_ACTIVATION)
        continue;
    ck_assert_uint_ne(answer_setup(SETUP_ACCEPTED, 20).test_id, test_id);
    answer_activation(0);
    ck_assert_contains(handshake.error.text, "subinterval");
}

static struct sender_options options;
static struct capacity_result result;
static char notes[4096];

/* Mbit/s; the queue in ms; lost datagrams. The list ends with zeros. */
struct figures {
    uint64_t mbps, queue_ms, lost;
};

static void keep_note(void *context, const char *sentence)
{
    text_append(notes, sizeof notes, "%s\n", sentence);
}

static const struct phase *conclude(const struct figures *figures, int64_t verified_mbps)
{
    struct phase *phase = &result.phases[0];
    phase_free(phase);
    options.capacity_test = capacity_options_defaults;
    result = (struct capacity_result){.options = &options, .phase_count = 1};
    *phase = (struct phase){.verifies = verified_mbps,
                            .flow_count = 1,
                            .agreed = path_setup(ACTIVATION_DOWN, 10).agreed,
                            .asked_rate = verified_mbps * RATE_MEGA,
                            .agreed_rate = verified_mbps * RATE_MEGA};
    phase->asked = phase->agreed;
    phase->flows[0].progress =
        (struct flow_progress){.transfer.outcome = OUTCOME_COMPLETE, .timestamps = TIMESTAMP_KERNEL};
    phase_plan(phase, 10 * NANOS_S, 0);
    for (; figures->mbps; figures++) {
        const int64_t queue = (int64_t)figures->queue_ms * NANOS_MS;
        const struct intake intake = {INTAKE_MEASURED,
                                      NANOS_S,
                                      .datagrams = figures->mbps * 100,
                                      .octets = figures->mbps * 122200,
                                      .lost = figures->lost,
                                      .delay_min = queue,
                                      .delay_max = queue,
                                      .delay_sum = (double)queue,
                                      .delay_count = 1,
                                      .rtt_min = queue,
                                      .rtt_max = queue};
        phase_add(phase, (const struct intake *[]){&intake});
    }
    phase->planned = phase->count;
    phase_conclude(phase, &options.capacity_test);
    *notes = '\0';
    capacity_notes(&result, keep_note, NULL);
    return phase;
}

START_TEST(a_maximum_without_congestion_is_a_lower_bound)
{
    ck_assert_int_eq(conclude((struct figures[]){{100}, {300}, {500, 20}, {0}}, 0)->limit, LIMIT_DURATION);
    ck_assert_contains(notes, "still climbing");
    ck_assert_int_eq(conclude((struct figures[]){{100}, {200}, {200}, {0}}, 0)->limit, LIMIT_RATE);
    ck_assert_contains(notes, "server's limit");
    ck_assert_int_eq(conclude((struct figures[]){{80, 10}, {100, 40}, {0}}, 0)->limit, LIMIT_PATH);
    ck_assert_str_eq(notes, "");
}

START_TEST(neither_random_loss_nor_drifting_clocks_pass_for_congestion)
{
    ck_assert_int_eq(conclude((struct figures[]){{11, 0, 4}, {31, 0, 12}, {51, 0, 20}, {0}}, 0)->limit,
                     LIMIT_DURATION);
    ck_assert_int_eq(conclude((struct figures[]){{100, 0, 40}, {300, 0, 120}, {500, 0, 200}, {0}}, 0)->limit,
                     LIMIT_DURATION);
    ck_assert_int_eq(conclude((struct figures[]){{20, 0, 8}, {20, 0, 8}, {0}}, 0)->limit, LIMIT_RATE);
    struct subinterval drifted = *conclude((struct figures[]){{20, 8}, {0}}, 0)->best;
    ck_assert(phase_has_queue(&drifted));
    drifted.intake.rtt_max = 200 * NANOS_US;
    ck_assert(!phase_has_queue(&drifted));
}

START_TEST(loss_and_spread_are_explained)
{
    conclude((struct figures[]){{360, 0, 180}, {482, 0, 241}, {400, 0, 200}, {0}}, 0);
    ck_assert_contains(notes, "raise --seq-errors");
    ck_assert_contains(notes, "from 400.00 to 482.00");
}

START_TEST(the_maximum_is_taken_only_where_the_criteria_hold)
{
    const struct phase *phase =
        conclude((struct figures[]){{70, 5}, {80, 50}, {90, 5, 1000}, {100, 3001}, {0}}, 0);
    ck_assert_double_eq_tol(phase->best->rate, 90e6, 1);
    ck_assert_double_eq_tol(
        phase_best(phase, 0, 4, &(struct capacity_criteria){NANOS_S, UNITS_WHOLE / 100, -1})->rate, 80e6, 1);
    ck_assert_double_eq_tol(
        phase_best(phase, 0, 4, &(struct capacity_criteria){NANOS_S, 0, 10 * NANOS_MS})->rate, 70e6, 1);
    ck_assert_ptr_null(conclude((struct figures[]){{100, 3001}, {0}}, 0)->best);
}

START_TEST(loss_a_growing_queue_or_a_shortfall_disqualify)
{
    ck_assert(conclude((struct figures[]){{99, 1, 2}, {99, 2}, {0}}, 99)->qualified);
    ck_assert(!conclude((struct figures[]){{99, 1}, {99, 1, 50}, {0}}, 99)->qualified);
    ck_assert(!conclude((struct figures[]){{99, 1}, {99, 11}, {0}}, 99)->qualified);
    ck_assert(!conclude((struct figures[]){{90}, {90}, {0}}, 99)->qualified);
    ck_assert_contains(notes, "not qualified");
}

START_TEST(a_break_near_a_gigabit_names_the_mtu)
{
    struct phase phase = {.flow_count = 1, .modifiers = SETUP_JUMBO, .agreed_rate = 995 * RATE_MEGA};
    phase.flows[0].progress = (struct flow_progress){.transfer.outcome = OUTCOME_PEER_GONE, .mtu = 1500};
    phase_conclude(&phase, &capacity_options_defaults);
    ck_assert(!phase.valid);
    ck_assert_contains(phase.error.text, "MTU is 1500");
}

UNIT_MAIN("capacity client", neither_random_loss_nor_drifting_clocks_pass_for_congestion,
          it_finds_the_version_and_the_packet_sizes, silence_leads_to_version_8_but_not_with_a_key,
          every_refusal_ends_it_in_words, a_silent_activation_starts_again_once_and_a_senseless_one_fails,
          a_maximum_without_congestion_is_a_lower_bound, loss_and_spread_are_explained,
          the_maximum_is_taken_only_where_the_criteria_hold, loss_a_growing_queue_or_a_shortfall_disqualify,
          a_break_near_a_gigabit_names_the_mtu)
