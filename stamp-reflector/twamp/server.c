#include "stamp-reflector/twamp/server.h"

#include "base/files.h"
#include "base/log.h"
#include "base/memory.h"
#include "clock/clock.h"
#include "crypto/random.h"
#include "stamp-reflector/twamp/admission.h"
#include "stamp-reflector/twamp/doors.h"
#include "stamp-reflector/twamp/prover.h"

#include <inttypes.h>

/* Rounds of PBKDF2: a few milliseconds on a server, and some tens on a small router. */
enum { COUNT = 4096 };

/* The descriptors that the rest of the daemon usually has. */
enum { OTHER_FILES = 64 };

struct twamp_server {
    struct loop *loop;
    const struct config *config; /* in force */
    const struct link_table *links;
    int64_t started_at; /* Unix time */
    struct doors *doors;
    struct guests guests;
    struct prover prover;
    struct bookings bookings;
    uint64_t counters[TWAMP_COUNTERS];
};

static void count(struct twamp_server *server, const struct address *client, const char *user,
                  enum twamp_counter fate)
{
    server->counters[fate]++;
    if (fate >= TWAMP_REFUSED_DISABLED && fate != TWAMP_CLOSED_BY_CLIENT)
        log_event("TWAMP client %s%s%s%s %s: %s", address_text(client).text, *user ? " (user '" : "", user,
                  *user ? "')" : "", fate < TWAMP_CLOSED_BY_CLIENT ? "refused" : "dropped",
                  twamp_counters[fate].help);
}

static void release(struct guest *guest, bool lingers)
{
    struct twamp_server *server = guest->server;
    prover_forget(&server->prover, guest);
    bookings_stop(&server->bookings, guest, lingers);
    guests_remove(&server->guests, guest);
    loop_set_timer(server->loop, &guest->deadline, NANOS_NEVER);
    loop_unwatch(server->loop, &guest->watch);
    tcp_close(guest->watch.fd);
    twamp_channel_free(&guest->dialogue.channel);
    free(guest);
}

static void dismiss(struct guest *guest, enum twamp_counter reason)
{
    count(guest->server, &guest->ends.peer, guest->dialogue.setup.user, reason);
    release(guest, reason != TWAMP_CLOSED_REVOKED);
}

/* Only the end of the connection can tell a client that its probes are no longer answered, and so are not
 * lost. */
static void deserted(void *guest)
{
    dismiss(guest, TWAMP_CLOSED_IDLE);
}

static void allow_time(struct guest *guest, int64_t time)
{
    loop_set_timer(guest->server->loop, &guest->deadline, clock_monotonic() + time);
}

static void expired(void *context, int64_t now)
{
    struct guest *guest = context;
    const bool is_halfway =
        guest->dialogue.state < DIALOGUE_COMMANDS || dialogue_is_gathering(&guest->dialogue);
    dismiss(guest, is_halfway ? TWAMP_CLOSED_TIMEOUT : TWAMP_CLOSED_IDLE);
}

/* A test port is bound as the guest's listener is, and otherwise to the VRF that the connection came from. */
static struct booking_order make_order(struct guest *guest, const struct twamp_request *request)
{
    const struct twamp_server *server = guest->server;
    const struct tcp_ends *ends = &guest->ends;
    const struct link_entry *vrf =
        link_table_vrf(server->links, *ends->interface ? (int)if_nametoindex(ends->interface) : 0);
    struct booking_order order = {
        .owner = guest,
        .place = *guest->listener,
        .terms = {.client = ends->peer,
                  .local = ends->local,
                  .vrf = vrf ? vrf->index : 0,
                  .dscp = (uint8_t)(request->type_p >> TWAMP_DSCP_SHIFT),
                  .size =
                      (uint32_t)twamp_packet_size(guest->dialogue.setup.mode, TWAMP_PROBE) + request->padding,
                  .rate = server->config->twamp.session_rate},
        .setup = &guest->dialogue.setup,
        .keys = &guest->dialogue.channel.keys,
        .sid = twamp_make_sid(&ends->local, clock_realtime(), (uint32_t)random_secret()),
        .timeout = request->timeout};
    order.terms.client.port = request->sender.port;
    order.terms.local.port = request->receiver.port;
    if (vrf && !*order.place.interface)
        memcpy(order.place.interface, vrf->name, sizeof order.place.interface);
    return order;
}

static struct twamp_message answer_request(struct guest *guest, const struct twamp_request *request)
{
    struct twamp_server *server = guest->server;
    const struct booking_order order = make_order(guest, request);
    struct twamp_acceptance acceptance = {0};
    enum twamp_counter verdict =
        twamp_judge_request(server->config, request, guest->dialogue.setup.mode, &guest->ends.peer);
    if (verdict == TWAMP_SESSIONS_ACCEPTED)
        verdict = bookings_add(&server->bookings, &order, &acceptance.port);
    if (verdict == TWAMP_SESSIONS_ACCEPTED)
        acceptance.sid = order.sid;
    acceptance.accept = (uint8_t)twamp_accept_of(verdict);
    count(server, &guest->ends.peer, guest->dialogue.setup.user, verdict);
    return dialogue_accept(&guest->dialogue, &acceptance);
}

/* While its key is awaited the guest is not read, so what it sends early stays in its socket. */
static bool watch(struct guest *guest)
{
    struct error ignored;
    return loop_watch(guest->server->loop, &guest->watch,
                      dialogue_wanted(&guest->dialogue) ? LOOP_READABLE : LOOP_HANGUP, &ignored);
}

/* The guest may be gone afterwards. */
static void take_turn(struct guest *guest, struct turn turn)
{
    struct twamp_server *server = guest->server;
    if (turn.kind == TURN_PROVE)
        prover_wake(&server->prover);
    else if (turn.kind == TURN_REQUEST)
        turn.answer = answer_request(guest, &turn.request);
    else if (turn.kind == TURN_START)
        bookings_start(&server->bookings, guest);
    else if (turn.kind == TURN_STOP)
        bookings_stop(&server->bookings, guest, true);
    const bool is_heard = !turn.answer.size || tcp_send(guest->watch.fd, twamp_message_bytes(&turn.answer));
    if (turn.kind == TURN_END || !is_heard)
        dismiss(guest, turn.kind == TURN_END ? turn.reason : TWAMP_CLOSED_BY_CLIENT);
    else if (!watch(guest))
        dismiss(guest, TWAMP_CLOSED_FAILED);
    else if (guest->dialogue.state >= DIALOGUE_COMMANDS)
        loop_set_timer(server->loop, &guest->deadline,
                       guest->dialogue.state == DIALOGUE_TESTING
                           ? NANOS_NEVER
                           : clock_monotonic() + server->config->twamp.idle);
}

/* One piece at a time, so that no guest keeps the others waiting. */
static void ready(void *context, unsigned events)
{
    struct guest *guest = context;
    struct dialogue *dialogue = &guest->dialogue;
    uint8_t room[TWAMP_LARGEST_SIZE];
    struct bytes piece = {room, dialogue_wanted(dialogue)};
    if (!piece.size || !tcp_receive(guest->watch.fd, &piece)) {
        dismiss(guest, TWAMP_CLOSED_BY_CLIENT);
        return;
    }
    if (piece.size && dialogue->state >= DIALOGUE_COMMANDS && !dialogue_is_gathering(dialogue))
        allow_time(guest, guest->server->config->twamp.setup_timeout);
    const struct turn turn = dialogue_take(dialogue, piece);
    if (turn.kind != TURN_NOTHING || turn.answer.size)
        take_turn(guest, turn);
}

static void greet(struct twamp_server *server, int fd, const struct config_listener *listener,
                  const struct tcp_ends *ends)
{
    struct guest *guest = memory_new(1, sizeof *guest);
    struct dialogue *dialogue = &guest->dialogue;
    *guest = (struct guest){.ends = *ends,
                            .dialogue = {.greeting = {.modes = server->config->twamp.modes, .count = COUNT},
                                         .started_at = server->started_at},
                            .server = server,
                            .listener = listener,
                            .watch = {.fd = fd, .ready = ready, .context = guest},
                            .deadline = {expired, guest}};
    random_fill_secret(BYTES_OF(dialogue->greeting.challenge));
    random_fill_secret(BYTES_OF(dialogue->greeting.salt));
    random_fill_secret(BYTES_OF(dialogue->vector.octets));
    /* RFC 5357 section 3.1. */
    const uint8_t dscp = dscp_of(tcp_first_class(fd));
    if (server->config->policies.general.allow_dscp >> dscp & 1)
        tcp_set_class(fd, ends->local.family, dscp_traffic_class(dscp, 0));
    guests_add(&server->guests, guest);
    allow_time(guest, server->config->twamp.setup_timeout);
    take_turn(guest, (struct turn){.answer = twamp_write_greeting(&dialogue->greeting)});
}

static void accepted(void *context, int fd, const struct config_listener *listener)
{
    struct twamp_server *server = context;
    const struct twamp_policy *policy = &server->config->twamp;
    const struct tcp_ends ends = tcp_ends(fd);
    const struct vacancy vacancy = guests_find_room(&server->guests, &ends.peer, &policy->connections);
    enum twamp_counter verdict =
        ends.peer.family ? twamp_judge_client(policy, &ends.peer) : TWAMP_CLOSED_BY_CLIENT;
    if (verdict == TWAMP_CONNECTIONS && !vacancy.exists)
        verdict = TWAMP_REFUSED_CONNECTIONS;
    server->counters[TWAMP_CONNECTIONS]++;
    if (verdict != TWAMP_CONNECTIONS) {
        struct twamp_message refusal = twamp_write_greeting(&(struct twamp_greeting){.count = COUNT});
        count(server, &ends.peer, "", verdict);
        tcp_send(fd, twamp_message_bytes(&refusal));
        tcp_close(fd);
        return;
    }
    if (vacancy.leaver)
        dismiss(vacancy.leaver, TWAMP_CLOSED_DISPLACED);
    greet(server, fd, listener, &ends);
}

static void follow(struct twamp_server *server, const struct config *config)
{
    const struct twamp_policy *policy = &config->twamp;
    const int64_t kinds = !!(policy->modes & TWAMP_OPEN) + !!(policy->modes & TWAMP_KEYED_MODES);
    const uint64_t needed =
        (uint64_t)(policy->connections.in_all + kinds * policy->sessions.in_all) + OTHER_FILES;
    const uint64_t granted = files_raise_limit();
    if (granted < needed)
        log_warning("TWAMP's limits need up to %" PRIu64 " open files, but only %" PRIu64
                    " are permitted; lower them, or raise that with ulimit -n",
                    needed, granted);
    server->config = server->bookings.config = config;
    server->prover.policy = policy;
}

struct twamp_server *twamp_server_create(struct loop *loop, const struct config *config,
                                         struct worker *const *workers, size_t worker_count,
                                         struct error *error)
{
    struct twamp_server *server = memory_new(1, sizeof *server);
    *server = (struct twamp_server){
        .loop = loop,
        .started_at = clock_realtime(),
        .prover = {.loop = loop, .guests = &server->guests, .proved = take_turn},
        .bookings = {.loop = loop,
                     .counters = server->counters,
                     .deserted = deserted,
                     .ports = {.config = config, .workers = workers, .worker_count = worker_count}}};
    follow(server, config);
    prover_init(&server->prover);
    server->doors = doors_open(
        config, (struct doors_owner){.loop = loop, .accepted = accepted, .context = server}, error);
    if (server->doors)
        return server;
    twamp_server_destroy(server);
    return NULL;
}

void twamp_server_destroy(struct twamp_server *server)
{
    if (!server)
        return;
    doors_close(server->doors);
    for (struct guest *guest = server->guests.first, *next; guest; guest = next) {
        next = guest->next;
        release(guest, false);
    }
    bookings_free(&server->bookings);
    prover_free(&server->prover);
    free(server);
}

void twamp_server_reload(struct twamp_server *server, const struct config *config)
{
    for (struct guest *guest = server->guests.first, *next; guest; guest = next) {
        next = guest->next;
        if (!twamp_stays_welcome(&server->config->twamp, &config->twamp, &guest->ends.peer,
                                 &guest->dialogue.setup))
            dismiss(guest, TWAMP_CLOSED_REVOKED);
    }
    follow(server, config);
}

void twamp_server_rebind(struct twamp_server *server)
{
    doors_rebind(server->doors);
}

void twamp_server_set_links(struct twamp_server *server, const struct link_table *links)
{
    server->links = links;
}

size_t twamp_server_count(const struct twamp_server *server, uint64_t values[TWAMP_COUNTERS])
{
    memcpy(values, server->counters, sizeof server->counters);
    values[TWAMP_DERIVATIONS] = server->prover.derivations;
    return server->guests.count;
}

const struct bookings *twamp_server_bookings(const struct twamp_server *server)
{
    return &server->bookings;
}
