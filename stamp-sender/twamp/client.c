#include "stamp-sender/twamp/client.h"

static const struct twamp_message nothing;

void twamp_client_fail(struct twamp_client *client, enum twamp_fault fault, int64_t number)
{
    if (!client->failure.fault)
        client->failure = (struct twamp_failure){.fault = fault,
                                                 .step = client->step,
                                                 .number = number,
                                                 .mode = client->mode,
                                                 .accepted = client->accepted,
                                                 .gathered = client->channel.inbox.size};
}

static struct twamp_message fail(struct twamp_client *client, enum twamp_fault fault, int64_t number)
{
    twamp_client_fail(client, fault, number);
    return nothing;
}

void twamp_client_connected(struct twamp_client *client)
{
    client->step = STEP_GREETING;
}

/* Of the message that is due, or 0. */
static size_t awaited_size(const struct twamp_client *client)
{
    static const uint8_t sizes[STEP_RUNNING + 1] = {[STEP_GREETING] = TWAMP_GREETING_SIZE,
                                                    [STEP_SERVER_START] = TWAMP_SERVER_START_SIZE,
                                                    [STEP_ACCEPTANCE] = TWAMP_ACCEPT_SIZE,
                                                    [STEP_START_ACK] = TWAMP_SHORT_SIZE};
    return sizes[client->step];
}

size_t twamp_client_wanted(const struct twamp_client *client)
{
    return MAX(awaited_size(client) - client->channel.inbox.size, 1);
}

/* The one that protects most, or 0. */
static enum twamp_mode best_of(uint32_t modes)
{
    static const enum twamp_mode ranking[] = {TWAMP_ENCRYPTED, TWAMP_AUTHENTICATED, TWAMP_MIXED, TWAMP_OPEN};
    for (size_t i = 0; i < COUNT_OF(ranking); i++)
        if (modes & ranking[i])
            return ranking[i];
    return 0;
}

/* Mode 0 tells the server that we give up. One that offers nothing has ended the conversation itself. */
static struct twamp_message decline(struct twamp_client *client, enum twamp_fault fault, int64_t number)
{
    twamp_client_fail(client, fault, number);
    return client->greeting.modes ? twamp_write_setup(&(struct twamp_setup){0}) : nothing;
}

static struct twamp_message take_greeting(struct twamp_client *client, struct bytes message)
{
    const struct twamp_options *options = &client->options->twamp;
    const struct twamp_greeting greeting = client->greeting = twamp_read_greeting(message);
    client->mode = best_of(greeting.modes & options->modes);
    if (!client->mode)
        return decline(client, TWAMP_FAULT_MODES, greeting.modes);
    if (client->mode == TWAMP_OPEN) {
        client->step = STEP_SERVER_START;
        return twamp_write_setup(&(struct twamp_setup){.mode = TWAMP_OPEN});
    }
    if (greeting.count < TWAMP_LEAST_COUNT || greeting.count > options->max_count)
        return decline(client, TWAMP_FAULT_COUNT, greeting.count);
    client->step = STEP_DERIVATION;
    return nothing;
}

struct twamp_message twamp_client_take_key(struct twamp_client *client,
                                           const struct twamp_derivation *derived)
{
    struct twamp_setup setup = {.mode = client->mode, .vector = client->vector};
    if (client->failure.fault)
        return nothing;
    memcpy(setup.user, client->options->twamp.user, sizeof setup.user);
    twamp_keys_write_token(derived, &client->keys, setup.token);
    client->step = STEP_SERVER_START;
    return twamp_write_setup(&setup);
}

/* The addresses are zeros, which stand for those that the server sees, and so hold behind a NAT. */
static struct twamp_message ask_on(struct twamp_client *client)
{
    const struct target_options *options = client->options;
    if (client->accepted == client->count) {
        client->step = STEP_START_ACK;
        return twamp_channel_seal(&client->channel, twamp_write_start());
    }
    const struct twamp_booking *booking = &client->bookings[client->accepted];
    const struct twamp_request request = {
        .ip_version = client->family == AF_INET ? 4 : 6,
        .sender.port = booking->source_port,
        .receiver.port = booking->port,
        .padding = (uint32_t)((size_t)options->size - twamp_packet_size(client->mode, TWAMP_PROBE)),
        .timeout = options->timeout,
        .type_p = (uint32_t)options->dscp << TWAMP_DSCP_SHIFT};
    client->step = STEP_ACCEPTANCE;
    return twamp_channel_seal(&client->channel, twamp_write_request(&request));
}

static struct twamp_message take_server_start(struct twamp_client *client, struct bytes message)
{
    const struct twamp_server_start start = twamp_read_server_start(message);
    if (start.accept != TWAMP_ACCEPTED)
        return fail(client, TWAMP_FAULT_REFUSED, start.accept);
    if (client->mode != TWAMP_OPEN) {
        twamp_channel_secure(&client->channel, &client->keys, start.vector, client->vector);
        twamp_channel_open_start(&client->channel, message);
    }
    return ask_on(client);
}

static struct twamp_message take_acceptance(struct twamp_client *client, struct bytes message)
{
    const struct twamp_acceptance acceptance = twamp_read_acceptance(message);
    if (acceptance.accept != TWAMP_ACCEPTED)
        return fail(client, TWAMP_FAULT_REFUSED, acceptance.accept);
    if (!acceptance.port)
        return fail(client, TWAMP_FAULT_NO_PORT, 0);
    struct twamp_booking *booking = &client->bookings[client->accepted++];
    booking->port = acceptance.port;
    booking->sid = acceptance.sid;
    return ask_on(client);
}

static struct twamp_message take_start_ack(struct twamp_client *client, struct bytes message)
{
    if (twamp_read_start_ack(message) != TWAMP_ACCEPTED)
        return fail(client, TWAMP_FAULT_REFUSED, twamp_read_start_ack(message));
    client->step = STEP_RUNNING;
    return nothing;
}

struct twamp_message twamp_client_take(struct twamp_client *client, struct bytes piece)
{
    struct twamp_channel *channel = &client->channel;
    if (client->failure.fault || !piece.size)
        return nothing;
    if (!awaited_size(client))
        return fail(client, TWAMP_FAULT_UNASKED, 0);
    if (!twamp_channel_gather(channel, piece, awaited_size(client)))
        return nothing;
    if (client->step == STEP_GREETING)
        return take_greeting(client, twamp_channel_take(channel));
    if (client->step == STEP_SERVER_START)
        return take_server_start(client, twamp_channel_take(channel));
    const struct bytes message = twamp_channel_open(channel);
    if (!message.size)
        return fail(client, TWAMP_FAULT_HMAC, 0);
    return client->step == STEP_ACCEPTANCE ? take_acceptance(client, message)
                                           : take_start_ack(client, message);
}

struct twamp_message twamp_client_stop(struct twamp_client *client)
{
    if (client->failure.fault || client->step != STEP_RUNNING)
        return nothing;
    return twamp_channel_seal(&client->channel, twamp_write_stop((uint32_t)client->count));
}

void twamp_client_free(struct twamp_client *client)
{
    twamp_channel_free(&client->channel);
    explicit_bzero(&client->keys, sizeof client->keys);
}
