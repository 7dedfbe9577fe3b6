/* The server in twampd's place, in conversations that were captured; and who gives way or goes first. */
#include "tests/unit/twamp_secrets.h"

#include "stamp-reflector/reflect/reflect.h"
#include "stamp-reflector/twamp/guests.h"

/* An octet at a time. Returns the turn after the last. */
static struct turn feed(struct dialogue *dialogue, const char *digits)
{
    const struct bytes message = unit_hex(digits);
    struct turn turn = {0};
    for (size_t i = 0; i < message.size; i++) {
        ck_assert(turn.kind == TURN_NOTHING && !turn.answer.size && dialogue_wanted(dialogue));
        turn = dialogue_take(dialogue, bytes_slice(message, i, 1));
    }
    return turn;
}

/* The server's own choices are read from its side of the capture. */
static struct twamp_acceptance read_server(const struct capture *capture, struct dialogue *dialogue)
{
    const struct twamp_derivation derived = capture_derive(capture);
    const struct bytes start = unit_hex(capture->server_start);
    struct twamp_channel channel = {0};
    struct twamp_keys keys;
    *dialogue =
        (struct dialogue){.greeting = derived.greeting, .vector = twamp_read_server_start(start).vector};
    ck_assert(twamp_keys_read_token(&derived, twamp_read_setup(unit_hex(capture->setup)).token, &keys));
    twamp_channel_secure(&channel, &keys, dialogue->vector, dialogue->vector);
    twamp_channel_open_start(&channel, start);
    ck_assert(twamp_channel_gather(&channel, unit_hex(capture->acceptance), TWAMP_ACCEPT_SIZE));
    const struct twamp_acceptance acceptance = twamp_read_acceptance(twamp_channel_open(&channel));
    ck_assert_uint_ne(acceptance.port, 0);
    twamp_channel_free(&channel);
    return acceptance;
}

/* A reply that could not be sent at once is sealed twice. */
static void reflect_probe(const struct capture *capture, struct twamp_guard guard)
{
    const struct address client = {{192, 0, 2, 1}, 0, 5000, AF_INET};
    struct config *config = config_create();
    struct reflector reflector = {.config = config, .only_managed = true};
    struct managed_heard heard = {0};
    struct managed managed = {
        .terms = {.client = client, .local = client, .rate = 1000000}, .guard = guard, .heard = &heard};
    struct datagram datagram = {unit_hex(capture->probe), client, client, .arrival.time = NANOS_DAY};
    struct reflection reflection;
    managed_add(&reflector.managed, &managed, 0);
    ck_assert(reflect_admit(&reflector, &datagram, &reflection));
    reflect_answer(&reflector, &reflection);
    reflect_seal(&reflector, &reflection, NANOS_DAY + 1);
    reflect_seal(&reflector, &reflection, NANOS_DAY + 2);
    ck_assert(twamp_guard_open(&guard, datagram.payload, TWAMP_REPLY));
    const bool is_long = twamp_guards_packets(capture->mode);
    const struct packet_reply ours = packet_read_reply(datagram.payload, is_long);
    const struct packet_reply theirs = packet_read_reply(unit_hex(capture->plain_reply), is_long);
    ck_assert_uint_eq(datagram.payload.size, strlen(capture->reply) / 2);
    ck_assert(ours.own.sequence == 0 && ours.sender.sequence == 1);
    ck_assert_uint_eq(ours.sender.timestamp, theirs.sender.timestamp);
    ck_assert_int_eq(wire_time_decode(ours.own.timestamp, (struct wire_format){0}), NANOS_DAY + 2);
    twamp_guard_free(&guard);
    config_free(config);
}

START_TEST(it_holds_twampds_side_of_each_capture)
{
    for (const struct capture *capture = captures; capture < captures + COUNT_OF(captures); capture++) {
        struct dialogue dialogue;
        const struct twamp_acceptance acceptance = read_server(capture, &dialogue);
        const struct twamp_derivation derived = capture_derive(capture);
        ck_assert(feed(&dialogue, capture->setup).kind == TURN_PROVE && !dialogue_wanted(&dialogue));
        ck_assert_str_eq(dialogue.setup.user, "alice");
        ck_assert_int_eq(dialogue_prove(&dialogue, &derived, true).kind, TURN_NOTHING);
        const struct turn turn = feed(&dialogue, capture->request);
        ck_assert(turn.kind == TURN_REQUEST && turn.request.timeout == NANOS_S / 2);
        ck_assert_str_eq(address_ip_text(&turn.request.receiver).text, "10.77.1.2");
        dialogue_accept(&dialogue, &acceptance);
        ck_assert_int_eq(feed(&dialogue, capture->start).kind, TURN_START);
        reflect_probe(capture, twamp_guard_create(capture->mode, &dialogue.channel.keys, &acceptance.sid));
        ck_assert_int_eq(feed(&dialogue, capture->stop).kind, TURN_STOP);
        ck_assert_int_eq(feed(&dialogue, "00112233445566778899aabbccddeeff").kind, TURN_END);
        twamp_channel_free(&dialogue.channel);
    }
}

START_TEST(a_good_token_does_not_let_an_unknown_user_in)
{
    const struct twamp_derivation derived = capture_derive(captures);
    struct dialogue dialogue = {.greeting = derived.greeting};
    feed(&dialogue, captures->setup);
    ck_assert_int_eq(dialogue_prove(&dialogue, &derived, false).reason, TWAMP_REFUSED_CREDENTIALS);
}

static struct address in_network(uint8_t network, uint8_t host)
{
    return (struct address){{0x20, 0x01, 0x0d, 0xb8, [7] = network, [15] = host}, .family = AF_INET6};
}

START_TEST(the_source_with_most_gives_way_and_waits)
{
    struct guests guests = {0};
    struct guest each[4] = {0};
    for (size_t i = 0; i < COUNT_OF(each); i++) {
        each[i].ends.peer = in_network(i != 0, (uint8_t)i);
        each[i].dialogue.state = DIALOGUE_PROOF;
        guests_add(&guests, &each[i]);
    }
    const struct address newcomer = in_network(2, 1);
    each[1].dialogue = (struct dialogue){.state = DIALOGUE_TESTING, .sessions = 1};
    ck_assert_ptr_null(guests_find_room(&guests, &newcomer, &(struct twamp_limit){5, 3}).leaver);
    ck_assert_ptr_eq(guests_find_room(&guests, &newcomer, &(struct twamp_limit){4, 3}).leaver, &each[2]);
    ck_assert_ptr_eq(guests_find_room(&guests, &each[0].ends.peer, &(struct twamp_limit){9, 1}).leaver, each);

    struct source_limit *spent = source_limit_create((struct siphash_key){1, 2});
    const struct guest *const order[] = {&each[0], &each[2], NULL};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        const struct proof_turn turn = guests_next_proof(&guests, spent, 1, NANOS_HOUR);
        ck_assert_ptr_eq(turn.guest, order[i]);
        if (turn.guest)
            guests_remove(&guests, turn.guest);
        else
            ck_assert_int_eq(turn.ask_again, NANOS_HOUR + NANOS_S);
    }
    ck_assert_ptr_eq(guests_next_proof(&guests, spent, 1, NANOS_HOUR + NANOS_S).guest, &each[3]);
    ck_assert_uint_eq(each[3].kin, 2);
    source_limit_destroy(spent);
}

UNIT_MAIN("twamp server", it_holds_twampds_side_of_each_capture, a_good_token_does_not_let_an_unknown_user_in,
          the_source_with_most_gives_way_and_waits)
