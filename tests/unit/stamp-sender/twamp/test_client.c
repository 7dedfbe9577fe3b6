/* The client in twping's place, in conversations that were captured. */
#include "tests/unit/twamp_secrets.h"

#include "stamp-sender/twamp/client.h"

/* An octet at a time. Returns the answer to the last. */
static struct twamp_message feed(struct twamp_client *client, const char *digits)
{
    const struct bytes message = unit_hex(digits);
    struct twamp_message answer = {0};
    for (size_t i = 0; i < message.size; i++) {
        ck_assert(!answer.size && twamp_client_wanted(client) == message.size - i);
        answer = twamp_client_take(client, bytes_slice(message, i, 1));
    }
    return answer;
}

static void converse(const struct capture *capture)
{
    const struct twamp_derivation derived = capture_derive(capture);
    const struct twamp_setup theirs = twamp_read_setup(unit_hex(capture->setup));
    const struct target_options options = {
        .size = 112, .twamp = {.modes = capture->mode, .user = "alice", .max_count = 2048}};
    struct twamp_booking booking = {0};
    struct twamp_client client = {
        .options = &options, .family = AF_INET, .count = 1, .bookings = &booking, .vector = theirs.vector};
    ck_assert(twamp_keys_read_token(&derived, theirs.token, &client.keys));
    twamp_client_connected(&client);
    ck_assert(feed(&client, capture->greeting).size == 0 && client.step == STEP_DERIVATION);
    struct twamp_message setup = twamp_client_take_key(&client, &derived);
    ck_assert_hex(twamp_message_bytes(&setup), capture->setup);
    ck_assert_uint_eq(feed(&client, capture->server_start).size, TWAMP_REQUEST_SIZE);
    ck_assert_uint_eq(feed(&client, capture->acceptance).size, TWAMP_SHORT_SIZE);
    ck_assert(feed(&client, capture->start_ack).size == 0 && client.step == STEP_RUNNING);
    ck_assert(booking.port && !client.failure.fault);

    struct twamp_guard guard = twamp_guard_create(capture->mode, &client.keys, &booking.sid);
    const struct bytes probe = unit_hex(capture->plain_probe);
    const struct bytes reply = unit_hex(capture->reply);
    twamp_guard_seal(&guard, probe, TWAMP_PROBE);
    ck_assert_hex(probe, capture->probe);
    ck_assert(twamp_guard_open(&guard, reply, TWAMP_REPLY));
    ck_assert_hex(reply, capture->plain_reply);
    twamp_guard_free(&guard);

    feed(&client, "03");
    ck_assert(client.failure.fault == TWAMP_FAULT_UNASKED && twamp_client_stop(&client).size == 0);
    twamp_client_free(&client);
}

START_TEST(it_holds_twpings_side_of_each_capture)
{
    for (size_t i = 0; i < COUNT_OF(captures); i++)
        converse(&captures[i]);
}

UNIT_MAIN("twamp client", it_holds_twpings_side_of_each_capture)
