#include "stamp-reflector/twamp/dialogue.h"

#include "base/nanos.h"

/* Of what is being gathered. A command tells its size in its first block. */
static size_t awaited_size(const struct dialogue *dialogue)
{
    if (dialogue->state == DIALOGUE_SETUP)
        return TWAMP_SETUP_SIZE;
    if (dialogue->state == DIALOGUE_PROOF || dialogue->state == DIALOGUE_OVER)
        return 0;
    return dialogue->command_size ? dialogue->command_size : AES_BLOCK;
}

size_t dialogue_wanted(const struct dialogue *dialogue)
{
    return awaited_size(dialogue) ? awaited_size(dialogue) - dialogue->channel.inbox.size : 0;
}

static struct turn end(struct dialogue *dialogue, enum twamp_counter reason, struct twamp_message answer)
{
    dialogue->state = DIALOGUE_OVER;
    return (struct turn){.kind = TURN_END, .reason = reason, .answer = answer};
}

static struct turn refuse_setup(struct dialogue *dialogue, enum twamp_counter reason,
                                enum twamp_accept accept)
{
    const struct twamp_server_start refusal = {.accept = (uint8_t)accept, .started_at = NANOS_UNKNOWN};
    return end(dialogue, reason, twamp_write_server_start(&refusal));
}

static struct turn welcome(struct dialogue *dialogue)
{
    const struct twamp_server_start start = {
        .accept = TWAMP_ACCEPTED, .vector = dialogue->vector, .started_at = dialogue->started_at};
    dialogue->state = DIALOGUE_COMMANDS;
    return (struct turn){.answer = twamp_write_server_start(&start)};
}

static struct turn take_setup(struct dialogue *dialogue, struct bytes message)
{
    dialogue->setup = twamp_read_setup(message);
    const uint32_t mode = dialogue->setup.mode;
    if (!mode)
        return end(dialogue, TWAMP_REFUSED_MODE, (struct twamp_message){0});
    if (__builtin_popcount(mode) != 1 || !(mode & dialogue->greeting.modes))
        return refuse_setup(dialogue, TWAMP_REFUSED_MODE, TWAMP_NOT_SUPPORTED);
    if (mode == TWAMP_OPEN) {
        dialogue->setup = (struct twamp_setup){.mode = TWAMP_OPEN};
        return welcome(dialogue);
    }
    dialogue->state = DIALOGUE_PROOF;
    return (struct turn){.kind = TURN_PROVE};
}

struct turn dialogue_prove(struct dialogue *dialogue, const struct twamp_derivation *derived, bool is_known)
{
    struct twamp_keys keys;
    const bool holds = twamp_keys_read_token(derived, dialogue->setup.token, &keys) && is_known;
    if (holds)
        twamp_channel_secure(&dialogue->channel, &keys, dialogue->setup.vector, dialogue->vector);
    explicit_bzero(&keys, sizeof keys);
    if (!holds)
        return refuse_setup(dialogue, TWAMP_REFUSED_CREDENTIALS, TWAMP_FAILURE);
    struct turn turn = welcome(dialogue);
    twamp_channel_seal_start(&dialogue->channel, twamp_message_bytes(&turn.answer));
    return turn;
}

struct twamp_message dialogue_accept(struct dialogue *dialogue, const struct twamp_acceptance *acceptance)
{
    dialogue->sessions += acceptance->accept == TWAMP_ACCEPTED;
    return twamp_channel_seal(&dialogue->channel, twamp_write_acceptance(acceptance));
}

/* RFC 5357 section 3.5 wants this answer. Where the next command would begin is not known. */
static struct turn refuse_command(struct dialogue *dialogue)
{
    return end(dialogue, TWAMP_CLOSED_COMMAND,
               dialogue_accept(dialogue, &(struct twamp_acceptance){.accept = TWAMP_NOT_SUPPORTED}));
}

static struct turn take_start(struct dialogue *dialogue)
{
    const struct twamp_message answer = twamp_channel_seal(
        &dialogue->channel, twamp_write_start_ack(dialogue->sessions ? TWAMP_ACCEPTED : TWAMP_FAILURE));
    if (!dialogue->sessions)
        return end(dialogue, TWAMP_CLOSED_COMMAND, answer);
    dialogue->state = DIALOGUE_TESTING;
    return (struct turn){.kind = TURN_START, .answer = answer};
}

/* A client that counts no sessions at all, as twampy does, has merely left the field out. */
static struct turn take_stop(struct dialogue *dialogue, uint32_t sessions)
{
    if (sessions && sessions != dialogue->sessions)
        return end(dialogue, TWAMP_CLOSED_COMMAND, (struct twamp_message){0});
    dialogue->state = DIALOGUE_COMMANDS;
    dialogue->sessions = 0;
    return (struct turn){.kind = TURN_STOP};
}

static struct turn take_command(struct dialogue *dialogue, struct bytes message)
{
    const uint8_t command = bytes_get8(message, 0);
    dialogue->command_size = 0;
    if (!message.size)
        return end(dialogue, TWAMP_CLOSED_HMAC, (struct twamp_message){0});
    if (command == TWAMP_STOP_SESSIONS)
        return take_stop(dialogue, twamp_read_stop(message));
    if (dialogue->state == DIALOGUE_TESTING)
        return refuse_command(dialogue);
    if (command == TWAMP_START_SESSIONS)
        return take_start(dialogue);
    return (struct turn){.kind = TURN_REQUEST, .request = twamp_read_request(message)};
}

struct turn dialogue_take(struct dialogue *dialogue, struct bytes piece)
{
    struct twamp_channel *channel = &dialogue->channel;
    if (!dialogue_wanted(dialogue) || !twamp_channel_gather(channel, piece, awaited_size(dialogue)))
        return (struct turn){0};
    if (dialogue->state == DIALOGUE_SETUP)
        return take_setup(dialogue, twamp_channel_take(channel));
    if (dialogue->command_size)
        return take_command(dialogue, twamp_channel_open(channel));
    dialogue->command_size = twamp_command_size(bytes_get8(twamp_channel_peek(channel), 0));
    return dialogue->command_size ? (struct turn){0} : refuse_command(dialogue);
}
