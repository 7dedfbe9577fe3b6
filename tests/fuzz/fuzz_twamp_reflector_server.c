/* The TWAMP server against a client that says anything, and the probes of the sessions that this yields. */
#include "tests/fuzz/fuzz_twamp_peer.h"

#include "stamp-reflector/reflect/reflect.h"
#include "stamp-reflector/twamp/admission.h"
#include "stamp-reflector/twamp/dialogue.h"

enum { MOST_SESSIONS = 4, TEST_PORT = 862 };

static const struct address home = {{192, 0, 2, 1}, .family = AF_INET};

struct world {
    struct fuzz_input input;
    struct dialogue dialogue;
    struct twamp_channel client;
    struct reflector reflector;
    bool is_spoiled;
    size_t count, started;
    struct managed sessions[MOST_SESSIONS];
    struct managed_heard heard[MOST_SESSIONS];
};

static void book(struct world *world, const struct twamp_request *request)
{
    const enum twamp_mode mode = world->dialogue.setup.mode;
    enum twamp_counter verdict = twamp_judge_request(world->reflector.config, request, mode, &home);
    if (world->count == MOST_SESSIONS)
        verdict = TWAMP_REFUSED_SESSIONS;
    const struct twamp_acceptance acceptance = {.accept = (uint8_t)twamp_accept_of(verdict),
                                                .sid = {{(uint8_t)world->count}}};
    fuzz_require(request->timeout >= 0 &&
                 dialogue_accept(&world->dialogue, &acceptance).size == TWAMP_ACCEPT_SIZE);
    if (verdict != TWAMP_SESSIONS_ACCEPTED)
        return;
    struct managed *managed = &world->sessions[world->count];
    *managed = (struct managed){.terms = {.client = home,
                                          .local.port = TEST_PORT,
                                          .dscp = (uint8_t)(request->type_p >> TWAMP_DSCP_SHIFT),
                                          .size = request->padding,
                                          .rate = 10000},
                                .guard = twamp_guard_create(mode, &fuzz_keys, &acceptance.sid),
                                .heard = &world->heard[world->count++]};
    managed->terms.client.port = request->sender.port;
}

static void act(struct world *world, struct turn turn)
{
    struct dialogue *dialogue = &world->dialogue;
    const bool is_command = turn.kind == TURN_REQUEST || turn.kind == TURN_START || turn.kind == TURN_STOP;
    fuzz_require(!is_command || (dialogue->setup.mode & dialogue->greeting.modes &&
                                 (dialogue->setup.mode == TWAMP_OPEN || !world->is_spoiled)));
    if (turn.kind == TURN_PROVE &&
        dialogue_prove(dialogue, &(struct twamp_derivation){0}, !*dialogue->setup.user).kind != TURN_END)
        twamp_channel_secure(&world->client, &fuzz_keys, dialogue->vector, dialogue->setup.vector);
    if (turn.kind == TURN_REQUEST)
        book(world, &turn.request);
    for (; turn.kind == TURN_START && world->started < world->count; world->started++)
        managed_add(&world->reflector.managed, &world->sessions[world->started], world->reflector.now);
    for (size_t i = 0; turn.kind == TURN_STOP && i < world->started; i++)
        world->sessions[i].is_stopped = true;
}

static void say(struct world *world, uint8_t command)
{
    const bool is_setup = world->dialogue.state == DIALOGUE_SETUP;
    struct twamp_message message = fuzz_message(
        &world->input, is_setup ? TWAMP_SETUP_SIZE : MAX(twamp_command_size(command), TWAMP_SHORT_SIZE));
    if (is_setup) {
        struct twamp_setup setup = twamp_read_setup(twamp_message_bytes(&message));
        twamp_keys_write_token(&(struct twamp_derivation){0}, &fuzz_keys, setup.token);
        message = twamp_write_setup(&setup);
    } else {
        message.octets[0] = command;
        message = twamp_channel_seal(&world->client, message);
    }
    world->is_spoiled |= fuzz_spoil(&world->input, &message) && !is_setup;
    for (struct bytes rest = twamp_message_bytes(&message); rest.size && dialogue_wanted(&world->dialogue);)
        act(world, dialogue_take(&world->dialogue,
                                 fuzz_piece(&world->input, &rest, dialogue_wanted(&world->dialogue))));
}

static void probe(struct world *world, uint8_t choices)
{
    const size_t size = 1 + fuzz_octet(&world->input) % TWAMP_LARGEST_SIZE;
    struct twamp_message packet = fuzz_message(&world->input, size);
    const struct managed *signer = &world->sessions[choices % MOST_SESSIONS];
    const bool is_signed = size >= TWAMP_GUARDED_PROBE_SIZE && signer->guard.ciphers.aes;
    struct datagram datagram = {.payload = twamp_message_bytes(&packet),
                                .remote = home,
                                .local.port = TEST_PORT,
                                .traffic_class = fuzz_octet(&world->input)};
    struct reflection reflection;
    datagram.remote.port = fuzz_octet(&world->input) % 4;
    datagram.remote.ip[0] ^= choices & 4;
    world->reflector.now += choices & 8 ? NANOS_S : 1;
    if (is_signed)
        twamp_guard_seal(&signer->guard, datagram.payload, TWAMP_PROBE);
    if (!reflect_admit(&world->reflector, &datagram, &reflection))
        return;
    const struct managed *managed = reflection.managed;
    reflect_answer(&world->reflector, &reflection);
    reflect_seal(&world->reflector, &reflection, 1);
    fuzz_require(address_same_ip(&datagram.remote, &home) &&
                 dscp_of(datagram.traffic_class) == managed->terms.dscp);
    fuzz_require(datagram.payload.size == MAX(size, twamp_packet_size(managed->guard.mode, TWAMP_REPLY)));
    fuzz_require(!managed->guard.ciphers.aes || (is_signed && managed == signer));
    fuzz_require(twamp_guard_open(&managed->guard, datagram.payload, TWAMP_REPLY));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum { PROBES_FROM = 128 };
    static struct config *config;
    if (!config)
        config = config_create();
    struct world world = {.input = {data, size}, .reflector = {.config = config, .only_managed = true}};
    world.dialogue.greeting.modes = fuzz_octet(&world.input) & TWAMP_ALL_MODES;
    while (world.input.size) {
        const uint8_t choices = fuzz_octet(&world.input);
        if (choices >= PROBES_FROM)
            probe(&world, choices);
        else
            say(&world, choices % 8);
    }
    for (size_t i = 0; i < world.count; i++) {
        if (i < world.started)
            managed_remove(&world.reflector.managed, &world.sessions[i]);
        twamp_guard_free(&world.sessions[i].guard);
    }
    fuzz_require(!world.reflector.managed.count);
    twamp_channel_free(&world.dialogue.channel);
    twamp_channel_free(&world.client);
    return 0;
}
