#include "stamp-sender/twamp/connection.h"

#include "base/memory.h"
#include "clock/clock.h"
#include "crypto/random.h"
#include "net/tcp.h"

#include <errno.h>

/* For each step, unless the probes' timeout is longer. It lets TCP repeat a SYN twice. */
#define LEAST_PATIENCE (5 * NANOS_S)

static int64_t patience_of(const struct twamp_connection *connection)
{
    return MAX(connection->dial->options->timeout, LEAST_PATIENCE);
}

static void fail_by_socket(struct twamp_connection *connection, int cause)
{
    const bool is_closed = !cause || cause == ECONNRESET || cause == EPIPE;
    twamp_client_fail(&connection->client, is_closed ? TWAMP_FAULT_CLOSED : TWAMP_FAULT_SOCKET, cause);
}

/* Sends what a step has yielded, and allows the next its time. The connection may be gone afterwards. */
static void move_on(struct twamp_connection *connection, struct twamp_message message)
{
    const struct twamp_dial *dial = connection->dial;
    const struct twamp_client *client = &connection->client;
    if (message.size && !tcp_send(connection->watch.fd, twamp_message_bytes(&message)))
        fail_by_socket(connection, errno);
    const bool is_settled = client->failure.fault || client->step == STEP_RUNNING;
    /* Our own derivation ends in any case, and is not held against the server. */
    const bool awaits_server = !is_settled && client->step != STEP_DERIVATION;
    loop_set_timer(dial->loop, &connection->deadline,
                   awaits_server ? clock_monotonic() + patience_of(connection) : NANOS_NEVER);
    if (is_settled)
        dial->changed(dial->context, connection);
}

static void derived(void *context, const void *derivation)
{
    struct twamp_connection *connection = context;
    connection->errand = NULL;
    move_on(connection, twamp_client_take_key(&connection->client, derivation));
}

static void derive(struct twamp_connection *connection)
{
    struct twamp_derivation derivation = {.pass_phrase = *connection->dial->pass_phrase,
                                          .greeting = connection->client.greeting};
    const struct errand_order order = {.work = twamp_keys_derive,
                                       .data = &derivation,
                                       .size = sizeof derivation,
                                       .done = derived,
                                       .context = connection};
    struct error ignored;
    connection->errand = errands_add(connection->dial->errands, &order, &ignored);
    key_wipe(&derivation.pass_phrase);
    if (!connection->errand)
        fail_by_socket(connection, ENOMEM);
}

static void take_outcome(struct twamp_connection *connection)
{
    struct error ignored;
    const int cause = tcp_error(connection->watch.fd);
    /* A reset means that there was a connection. */
    if (!cause || cause == ECONNRESET || cause == EPIPE)
        twamp_client_connected(&connection->client);
    if (connection->client.step == STEP_CONNECTION)
        fail_by_socket(connection, cause);
    else if (!loop_watch(connection->dial->loop, &connection->watch, LOOP_READABLE, &ignored))
        fail_by_socket(connection, errno);
    connection->local = tcp_ends(connection->watch.fd).local;
    move_on(connection, (struct twamp_message){0});
}

static void ready(void *context, unsigned events)
{
    struct twamp_connection *connection = context;
    struct twamp_client *client = &connection->client;
    const enum twamp_step before = client->step;
    if (before == STEP_CONNECTION) {
        take_outcome(connection);
        return;
    }
    uint8_t room[TWAMP_LARGEST_SIZE];
    struct bytes piece = {room, twamp_client_wanted(client)};
    if (!tcp_receive(connection->watch.fd, &piece))
        fail_by_socket(connection, errno);
    const struct twamp_message answer = twamp_client_take(client, piece);
    if (client->step != before && client->step == STEP_DERIVATION)
        derive(connection);
    /* A part of a message wins no more time. */
    if (answer.size || client->step != before || client->failure.fault)
        move_on(connection, answer);
}

static void expired(void *context, int64_t now)
{
    struct twamp_connection *connection = context;
    twamp_client_fail(&connection->client, TWAMP_FAULT_TIMEOUT, patience_of(connection));
    move_on(connection, (struct twamp_message){0});
}

/* It takes the way of the probes, but without their marking and TTL, which a path may hold against it. */
static int connect_to(const struct target_options *options, const struct address *server)
{
    const struct udp_options probes = target_options_socket(options, server->family);
    struct tcp_options socket = {.local = probes.local, .interface = probes.interface, .mark = probes.mark};
    socket.local.port = 0;
    return tcp_connect(&socket, server);
}

struct twamp_connection *twamp_connection_open(const struct twamp_dial *dial, const struct address *server,
                                               const struct twamp_booking *bookings, size_t count)
{
    struct twamp_connection *connection = memory_new(1, sizeof *connection + count * sizeof *bookings);
    struct twamp_client *client = &connection->client;
    struct error ignored;
    memcpy(connection->bookings, bookings, count * sizeof *bookings);
    *client = (struct twamp_client){
        .options = dial->options, .family = server->family, .count = count, .bookings = connection->bookings};
    if (twamp_options_are_keyed(&dial->options->twamp)) {
        random_fill_secret(BYTES_OF(client->keys.aes));
        random_fill_secret(BYTES_OF(client->keys.hmac));
        random_fill_secret(BYTES_OF(client->vector.octets));
    }
    connection->dial = dial;
    connection->deadline = (struct loop_timer){expired, connection};
    connection->watch =
        (struct loop_watch){.fd = connect_to(dial->options, server), .ready = ready, .context = connection};
    if (connection->watch.fd < 0 || !loop_watch(dial->loop, &connection->watch, LOOP_WRITABLE, &ignored))
        fail_by_socket(connection, errno);
    loop_set_timer(dial->loop, &connection->deadline,
                   clock_monotonic() + (client->failure.fault ? 0 : patience_of(connection)));
    return connection;
}

void twamp_connection_close(struct twamp_connection *connection)
{
    if (!connection)
        return;
    const struct twamp_dial *dial = connection->dial;
    struct twamp_message stop = twamp_client_stop(&connection->client);
    if (stop.size)
        tcp_send(connection->watch.fd, twamp_message_bytes(&stop));
    if (connection->watch.fd >= 0) {
        loop_unwatch(dial->loop, &connection->watch);
        tcp_close(connection->watch.fd);
    }
    loop_set_timer(dial->loop, &connection->deadline, NANOS_NEVER);
    errands_cancel(dial->errands, connection->errand);
    twamp_client_free(&connection->client);
    free(connection);
}
