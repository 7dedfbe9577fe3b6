/* The TWAMP client against a server that says anything, and the words for each of its failures. */
#include "tests/fuzz/fuzz_twamp_peer.h"

#include "stamp-sender/twamp/client.h"
#include "stamp-sender/twamp/refusal.h"

static struct twamp_message speak(struct fuzz_input *input, const struct twamp_client *client,
                                  struct twamp_channel *server)
{
    struct twamp_message message = fuzz_message(input, twamp_client_wanted(client));
    if (client->step == STEP_SERVER_START && client->mode != TWAMP_OPEN) {
        const struct bytes start = twamp_message_bytes(&message);
        twamp_channel_secure(server, &fuzz_keys, client->vector, twamp_read_server_start(start).vector);
        twamp_channel_seal_start(server, start);
    }
    if (client->step == STEP_ACCEPTANCE || client->step == STEP_START_ACK)
        return twamp_channel_seal(server, message);
    return message;
}

static void check(const struct twamp_client *client, struct twamp_message sent, bool is_spoiled)
{
    const unsigned modes = client->options->twamp.modes;
    if (sent.size == TWAMP_SETUP_SIZE)
        fuzz_require(
            !(twamp_read_setup(twamp_message_bytes(&sent)).mode & ~(modes & client->greeting.modes)));
    if (client->step != STEP_RUNNING)
        return;
    fuzz_require(client->accepted == client->count && (client->mode == TWAMP_OPEN || !is_spoiled));
    for (size_t i = 0; i < client->count; i++)
        fuzz_require(client->bookings[i].port);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fuzz_input input = {data, size};
    const uint8_t choices = fuzz_octet(&input);
    const struct target_options options = {
        .size = 112,
        .paths = 1 + choices / 64,
        .dscp = choices & 32,
        .twamp = {.modes = choices & TWAMP_KEYED_MODES ? choices & TWAMP_KEYED_MODES : TWAMP_OPEN,
                  .user = "alice",
                  .max_count = TWAMP_DEFAULT_MAX_COUNT}};
    struct twamp_booking bookings[4] = {0};
    struct twamp_client client = {.options = &options,
                                  .family = choices & 16 ? AF_INET : AF_INET6,
                                  .count = (size_t)options.paths,
                                  .bookings = bookings,
                                  .keys = fuzz_keys};
    struct twamp_channel server = {0};
    bool is_spoiled = false;
    twamp_client_connected(&client);
    while (input.size && !client.failure.fault) {
        const bool is_signed = client.step >= STEP_ACCEPTANCE && client.step < STEP_RUNNING;
        struct twamp_message message = speak(&input, &client, &server);
        is_spoiled |= fuzz_spoil(&input, &message) && is_signed;
        for (struct bytes rest = twamp_message_bytes(&message); rest.size && input.size;)
            check(&client,
                  twamp_client_take(&client, fuzz_piece(&input, &rest, twamp_client_wanted(&client))),
                  is_spoiled);
        if (client.step == STEP_DERIVATION)
            check(&client, twamp_client_take_key(&client, &(struct twamp_derivation){0}), false);
    }
    fuzz_require(!twamp_client_stop(&client).size == (client.failure.fault || client.step != STEP_RUNNING));
    twamp_client_fail(&client, (enum twamp_fault)(TWAMP_FAULT_SOCKET + size % 4), (int64_t)size);
    fuzz_require(*twamp_refusal_text(&client.failure, &options, &(struct address){.family = AF_INET}).text &&
                 *twamp_refusal_advice(&client.failure, &options).text);
    twamp_client_free(&client);
    twamp_channel_free(&server);
    return 0;
}
