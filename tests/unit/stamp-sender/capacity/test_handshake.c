/* The client's handshake against scripted servers. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include "stamp-sender/capacity/handshake.h"

#include <errno.h>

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

START_TEST(a_response_to_many_hosts_is_dropped)
{
    uint8_t room[PDU_MAX_SIZE];
    struct setup_pdu pdu;
    begin(NULL);
    ck_assert(await_message() && pdu_decode_setup(sent.payload, &pdu));
    pdu.command = SETUP_RESPONSE;
    pdu.code = SETUP_ACCEPTED;
    pdu.test_port = 4000;
    struct datagram response = {
        .payload = pdu_encode_setup(&pdu, BYTES_OF(room)), .remote = sent.remote, .to_many = true};
    handshake_receive(&handshake, 0, &response, now, now);
    ck_assert_int_eq(handshake.state, HANDSHAKE_SETUP);
    response.to_many = false;
    handshake_receive(&handshake, 0, &response, now, now);
    ck_assert_int_eq(handshake.state, HANDSHAKE_ACTIVATION);
}

static void answer_activation(enum activation_code code, uint32_t subinterval_ms)
{
    uint8_t room[PDU_MAX_SIZE];
    struct activation_pdu pdu;
    ck_assert(await_message() &&
              pdu_decode_activation(sent.payload, handshake_door(&handshake)->version, &pdu));
    pdu.code = code;
    pdu.subinterval_ms = subinterval_ms;
    pdu.traffic_class = 0xE0;
    reply(pdu_encode_activation(&pdu, BYTES_OF(room)));
}

static void assert_failure(enum handshake_failure_kind kind, unsigned code)
{
    ck_assert_int_eq(handshake.failure.kind, kind);
    ck_assert_uint_eq(handshake.failure.code, code);
}

START_TEST(it_finds_the_version_and_the_packet_sizes)
{
    begin(NULL);
    ck_assert_uint_eq(answer_setup(SETUP_BAD_VERSION, 11).version, 20);
    ck_assert_uint_eq(answer_setup(SETUP_BAD_JUMBO, 11).modifiers, SETUP_JUMBO);
    ck_assert_uint_eq(answer_setup(SETUP_BAD_MTU, 11).modifiers, 0);
    ck_assert_uint_eq(answer_setup(SETUP_ACCEPTED, 11).modifiers, SETUP_TRADITIONAL_MTU);
    answer_activation(ACTIVATION_ACCEPTED, 1000);
    assert_failure(FAILURE_NONE, 0);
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
    assert_failure(FAILURE_UNPROVEN, SETUP_BAD_DIGEST);
}

START_TEST(every_refusal_ends_it_in_words)
{
    for (unsigned code = SETUP_BAD_VERSION; code <= SETUP_NO_ROOM + 1; code++) {
        begin(NULL);
        answer_setup(code, 20);
        if (code == SETUP_BAD_JUMBO || code == SETUP_BAD_MTU)
            answer_setup(code, 20);
        ck_assert_int_eq(handshake.state, HANDSHAKE_FAILED);
        assert_failure(FAILURE_SETUP_REFUSED, code);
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
    answer_activation(ACTIVATION_ACCEPTED, 0);
    assert_failure(FAILURE_UNUSABLE, 0);
    ck_assert_contains(handshake.error.text, "subinterval");
}

/* Fails every message that is sent to the port, or with 0 to any. */
static void fail_sends(uint16_t port, int cause)
{
    while (await_message())
        if (!port || sent.remote.port == port)
            handshake_unsent(&handshake, 0, cause, now);
}

START_TEST(a_setup_that_never_left_does_not_blame_the_server)
{
    static const int causes[] = {EPERM, EACCES, ENETUNREACH, EHOSTUNREACH, ENOBUFS, EAGAIN, EINVAL, EIO};
    for (size_t i = 0; i < COUNT_OF(causes); i++) {
        begin(NULL);
        fail_sends(0, causes[i]);
        ck_assert_contains(handshake.error.text, "this host could not send to 192.0.2.1:24601: ");
        ck_assert_contains(handshake.error.text, error_words(causes[i]).text);
        ck_assert_ptr_null(strstr(handshake.error.text, "server"));
        assert_failure(FAILURE_LOCAL, 0);
    }
}

START_TEST(only_the_doors_that_were_asked_are_called_silent)
{
    begin(NULL);
    fail_sends(PDU_PORT, EPERM);
    ck_assert_contains(handshake.error.text, "could not send to 192.0.2.1:24601");
    ck_assert_contains(handshake.error.text, "; and no capacity server answers at 192.0.2.1, port 25000 (");
    assert_failure(FAILURE_NO_ANSWER, 0);
}

START_TEST(each_cause_is_named_once)
{
    begin(NULL);
    ck_assert(await_message());
    handshake_unsent(&handshake, 0, ENETUNREACH, now);
    fail_sends(0, EPERM);
    ck_assert_contains(handshake.error.text, error_words(ENETUNREACH).text);
    ck_assert_contains(handshake.error.text, ", nor to 192.0.2.1:25000: ");
}

START_TEST(a_failure_that_passes_is_forgotten)
{
    begin(NULL);
    for (int round = 0; round < 2; round++) {
        ck_assert(await_message());
        handshake_unsent(&handshake, 0, ENOBUFS, now);
        answer_setup(SETUP_ACCEPTED, 20);
        while (await_message() && bytes_get16(sent.payload, 0) == PDU_ACTIVATION)
            continue;
    }
    ck_assert_contains(handshake.error.text,
                       "192.0.2.1 accepted the test, but its test port 4000 stays silent");
    assert_failure(FAILURE_NO_ANSWER, 0);
}

START_TEST(an_activation_fails_by_refusal_or_in_this_host)
{
    begin(NULL);
    answer_setup(SETUP_ACCEPTED, 20);
    answer_activation(ACTIVATION_REFUSED, 1000);
    assert_failure(FAILURE_ACTIVATION_REFUSED, ACTIVATION_REFUSED);
    begin(NULL);
    for (int round = 0; round < 2; round++) {
        answer_setup(SETUP_ACCEPTED, 20);
        ck_assert(await_message());
        handshake_unsent(&handshake, 0, EACCES, now);
    }
    assert_failure(FAILURE_LOCAL, 0);
}

UNIT_MAIN("handshake", a_response_to_many_hosts_is_dropped, an_activation_fails_by_refusal_or_in_this_host,
          a_setup_that_never_left_does_not_blame_the_server, only_the_doors_that_were_asked_are_called_silent,
          each_cause_is_named_once, a_failure_that_passes_is_forgotten,
          it_finds_the_version_and_the_packet_sizes, silence_leads_to_version_8_but_not_with_a_key,
          every_refusal_ends_it_in_words, a_silent_activation_starts_again_once_and_a_senseless_one_fails)
