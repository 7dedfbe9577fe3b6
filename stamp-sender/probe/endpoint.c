#include "stamp-sender/probe/endpoint.h"

#include "base/memory.h"
#include "net/link.h"
#include "stamp-sender/probe/advice.h"
#include "udp/warm_up.h"

#include <errno.h>
#include <net/if.h>
#include <unistd.h>

/* Draining stops after so many batches, so that a flood of packets cannot hold up the loop for good. */
enum { MOST_BATCHES = 1024 };

/* The socket's buffers have this size, so that a fast run's replies can wait while the process is held up. */
enum { BUFFER_SIZE = 4 << 20 };

/* Both are stamped whichever counts, so that the wait between them can be reported. */
enum { STAGES = DEPARTURE_QUEUE | DEPARTURE_DRIVER };

/* A route, and what is known of its MTU, may change unannounced. For large probes it is looked up this often.
 */
#define ROUTE_LIFE NANOS_S

struct endpoint_shared {
    struct loop *loop;
    const struct timestamping *timestamping;
    struct udp_inbox *inbox;
    uint8_t *outbox; /* room for ENDPOINT_MOST_TOGETHER probes of the largest size */
    struct warm_up *warm_up;
    struct clock_watch clock;
    int link_fd; /* -1 until it is needed */
};

struct endpoint_shared *endpoint_shared_create(struct loop *loop, const struct timestamping *timestamping)
{
    struct endpoint_shared *shared = memory_new(1, sizeof *shared);
    *shared = (struct endpoint_shared){.loop = loop,
                                       .timestamping = timestamping,
                                       .inbox = udp_inbox_create(UDP_MAX_BATCH, DATAGRAM_MAX_SIZE),
                                       .outbox = memory_new(ENDPOINT_MOST_TOGETHER, DATAGRAM_MAX_SIZE),
                                       .warm_up = warm_up_create(timestamping, STAGES),
                                       .link_fd = -1};
    return shared;
}

void endpoint_shared_destroy(struct endpoint_shared *shared)
{
    udp_inbox_destroy(shared->inbox);
    free(shared->outbox);
    warm_up_destroy(shared->warm_up);
    if (shared->link_fd >= 0)
        close(shared->link_fd);
    free(shared);
}

int endpoint_shared_netlink(struct endpoint_shared *shared, struct error *error)
{
    if (shared->link_fd < 0)
        shared->link_fd = link_open(false, error);
    return shared->link_fd;
}

static struct clues *clues_of(const struct endpoint *endpoint)
{
    return &endpoint->session->setup.ledger->clues;
}

static const struct target_options *options_of(const struct endpoint *endpoint)
{
    return session_options(endpoint->session);
}

static struct moment read_moment(struct endpoint_shared *shared)
{
    const int64_t now = clock_watch_read(&shared->clock);
    return (struct moment){.now = now, .clock_steps = shared->clock.steps, .quality = clock_quality(now)};
}

/* Reads the counters of the interface of --count-interface. Returns false if there is none, or it is gone. */
static bool count_interface(const struct endpoint *endpoint, struct link_counts *counts)
{
    const char *interface = options_of(endpoint)->tlvs.count_interface;
    return *interface && link_count(endpoint->shared->link_fd, interface, counts);
}

bool endpoint_has_kernel_times(const struct endpoint *endpoint)
{
    return endpoint->socket.udp && udp_stages(endpoint->socket.udp);
}

/* A reply may be asked to come to another of our addresses. Then the one of -I is named with each probe
 * instead. */
static bool is_unbound(const struct target_options *options)
{
    return options->tlvs.return_path.address.family != AF_UNSPEC;
}

static struct datagram make_datagram(const struct endpoint *endpoint, struct bytes payload,
                                     const struct datagram_way *way)
{
    const struct target_options *options = options_of(endpoint);
    struct datagram datagram = {.payload = payload,
                                .remote = endpoint->remote,
                                .local = endpoint->source,
                                .traffic_class = target_options_traffic_class(options),
                                .way = way};
    if (endpoint->sends_frames)
        datagram.local = clues_of(endpoint)->route.source;
    else if (is_unbound(options))
        datagram.local = target_options_socket(options, endpoint->remote.family).local;
    return datagram;
}

void endpoint_find_route(struct endpoint *endpoint)
{
    if (endpoint->sends_frames)
        return;
    clues_of(endpoint)->route = udp_route_find(endpoint->socket.udp, &endpoint->remote,
                                               target_options_traffic_class(options_of(endpoint)));
    endpoint->routed_at = clock_monotonic();
}

static void take_notice(void *context, const struct udp_notice *notice)
{
    struct endpoint *endpoint = context;
    if (notice->kind == UDP_DEPARTED) {
        const struct departure_stamp stamp = warm_up_annotate(endpoint->shared->warm_up, notice->stamp);
        clues_of(endpoint)->stages |= stamp.stage;
        window_take_stamp(endpoint->session->window, notice->id, stamp, udp_stages(endpoint->socket.udp));
        return;
    }
    struct udp_notice own = *notice;
    own.has_quote = notice->has_quote && wrapping_read_quote(&endpoint->session->wrapping, &own.quote);
    if (endpoint->observer->claim && endpoint->observer->claim(endpoint->observer->context, endpoint, &own))
        return;
    clues_of(endpoint)->bounce = notice->bounce;
    if (notice->bounce.kind == BOUNCE_TOO_BIG)
        endpoint_find_route(endpoint);
    if (endpoint->observer->disowned && notice->bounce.kind == BOUNCE_NO_PORT &&
        address_same_ip(&notice->bounce.reporter, &endpoint->remote))
        endpoint->observer->disowned(endpoint->observer->context, endpoint);
    SESSION_COUNT(endpoint->session, icmp_errors, 1);
    /* A probe begins with its sequence number, so that is what the ICMP message quotes. */
    endpoint->observer->trouble(endpoint->observer->context, own.has_quote ? &own.quote : NULL,
                                advice_bounce_text(&notice->bounce));
}

static void report_unsent(struct endpoint *endpoint, uint32_t sequence, int cause)
{
    struct clues *clues = clues_of(endpoint);
    struct words trouble = text_words("cannot send: %s", error_words(cause).text);
    clues->send_error = cause;
    if (cause == EMSGSIZE &&
        !ledger_exceeds_mtu(endpoint->session->setup.ledger, (size_t)options_of(endpoint)->size))
        endpoint_find_route(endpoint);
    if (cause == EMSGSIZE && clues->route.mtu)
        text_append(trouble.text, sizeof trouble.text, " (MTU %u)", clues->route.mtu);
    endpoint->observer->trouble(endpoint->observer->context, &sequence, trouble);
}

/* A frame needs a next hop and a source address, which the kernel does not supply. */
static bool has_way(const struct endpoint *endpoint)
{
    return !endpoint->sends_frames || (endpoint->way.interface && clues_of(endpoint)->route.source.family);
}

bool endpoint_send(struct endpoint *endpoint, size_t count)
{
    struct endpoint_shared *shared = endpoint->shared;
    struct session *session = endpoint->session;
    struct sample samples[ENDPOINT_MOST_TOGETHER];
    struct datagram probes[ENDPOINT_MOST_TOGETHER];
    struct link_counts counts = {0};
    const uint32_t in_profile =
        count_interface(endpoint, &counts) ? (uint32_t)counts.sent : session->transmitted;
    const uint32_t sequence = window_next_sequence(session->window);
    const struct moment moment = read_moment(shared);
    for (uint32_t i = 0; i < count; i++) {
        const struct bytes buffer = {shared->outbox + (size_t)i * DATAGRAM_MAX_SIZE, DATAGRAM_MAX_SIZE};
        samples[i].sequence = sequence + i;
        probes[i] = make_datagram(endpoint,
                                  session_prepare(session, &samples[i], buffer, &moment, in_profile + i + 1),
                                  &endpoint->way);
    }
    if (options_of(endpoint)->size > udp_route_sure_size(endpoint->remote.family) &&
        moment.now - endpoint->routed_at >= ROUTE_LIFE)
        endpoint_find_route(endpoint);
    if (warm_up_run(shared->warm_up, endpoint->remote.family, moment.now))
        udp_read_notices(endpoint->socket.udp, take_notice, endpoint);
    /* The clock is read last of all, as this reading stands for the departure if the kernel gives none. */
    for (size_t i = 0; i < count; i++)
        session_seal(session, &samples[i], probes[i].payload, &moment, clock_realtime());
    size_t sent = 0;
    int result = has_way(endpoint) ? 1 : -EHOSTUNREACH;
    while (sent < count && result > 0) {
        result = udp_send_timed(endpoint->socket.udp, probes + sent, count - sent, sequence + (uint32_t)sent);
        sent += (size_t)MAX(result, 0);
    }
    const int64_t now = clock_monotonic();
    clues_of(endpoint)->stamped |= sent && endpoint_has_kernel_times(endpoint);
    for (size_t i = 0; i < count; i++) {
        samples[i].awaits_departure = endpoint_has_kernel_times(endpoint);
        session_commit(session, &samples[i], now, i < sent);
    }
    if (result < 0)
        report_unsent(endpoint, sequence + (uint32_t)sent, -result);
    return result >= 0;
}

void endpoint_send_limited(struct endpoint *endpoint, struct bytes packet, uint8_t ttl)
{
    const struct datagram_way way = {.ttl = ttl, .flow_label = endpoint->way.flow_label};
    const struct datagram datagram = make_datagram(endpoint, packet, &way);
    udp_send(endpoint->socket.udp, &datagram, 1);
}

/* RFC 9503 section 3 has the node that was meant answer from the address that it was named by. */
static bool is_from_reflector(const struct endpoint *endpoint, const struct datagram *datagram)
{
    return datagram->remote.port == endpoint->remote.port &&
           (address_same_ip(&datagram->remote, &endpoint->remote) ||
            address_same_ip(&datagram->remote, &options_of(endpoint)->tlvs.destination_node));
}

static void deliver(struct endpoint *endpoint, const struct datagram *reply, const struct moment *moment,
                    const uint32_t *interface_received)
{
    const struct endpoint_observer *observer = endpoint->observer;
    const enum stray_kind stray = session_unwrap(endpoint->session, reply);
    if (stray == STRAY_PLAIN)
        observer->disowned(observer->context, endpoint);
    if (stray != STRAY_NONE)
        return;
    struct endpoint *taker =
        observer->assign ? observer->assign(observer->context, endpoint, reply) : endpoint;
    if (taker && taker != endpoint)
        udp_read_notices(taker->socket.udp, take_notice, taker);
    if (taker)
        session_receive(taker->session, reply, moment, interface_received);
}

/* Takes one batch of replies, and tells whether more may be waiting. */
static bool receive(const struct endpoint_socket *socket)
{
    struct endpoint *endpoint = socket->endpoint;
    const struct udp_batch batch = udp_receive(socket->udp, endpoint->shared->inbox);
    /* A probe's departure is noted before its reply can come, so all that these replies need is in by now. */
    udp_read_notices(socket->udp, take_notice, endpoint);
    if (!batch.count)
        return false;
    const struct moment moment = read_moment(endpoint->shared);
    struct link_counts counts = {0};
    const bool counted = count_interface(endpoint, &counts);
    for (size_t i = 0; i < batch.count; i++) {
        const struct datagram *reply = &batch.datagrams[i];
        /* The interface's counter was read just now, so it belongs only to the last reply that has come. */
        const bool current = counted && i + 1 == batch.count && !batch.full;
        if (is_from_reflector(endpoint, reply))
            deliver(endpoint, reply, &moment, current ? &(uint32_t){(uint32_t)counts.received} : NULL);
        else
            session_receive_foreign(endpoint->session, reply);
    }
    return batch.full;
}

static void drain(const struct endpoint_socket *socket)
{
    for (int i = 0; socket->udp && i < MOST_BATCHES && receive(socket); i++)
        continue;
}

void endpoint_drain(struct endpoint *endpoint)
{
    drain(&endpoint->former);
    drain(&endpoint->socket);
}

static void ready(void *context, unsigned events)
{
    const struct endpoint_socket *socket = context;
    struct endpoint *endpoint = socket->endpoint;
    /* A socket can signal an error and have no notice of it. Only receiving clears such an error. */
    if (events & LOOP_READABLE || !udp_read_notices(socket->udp, take_notice, endpoint))
        receive(socket);
    endpoint->observer->served(endpoint->observer->context);
}

static void count_drops(struct endpoint_socket *socket)
{
    if (!socket->udp)
        return;
    const uint32_t drops = udp_drops(socket->udp);
    const struct session_setup *setup = &socket->endpoint->session->setup;
    LEDGER_COUNT(setup->ledger, setup->ledger->options->tlvs.members.count ? LEDGER_NO_LANE : setup->lane,
                 socket_drops, drops - socket->drops);
    socket->drops = drops;
}

void endpoint_count_drops(struct endpoint *endpoint)
{
    count_drops(&endpoint->socket);
}

static bool watch(struct endpoint_socket *socket, struct error *error)
{
    socket->watch = (struct loop_watch){.fd = udp_fd(socket->udp), .ready = ready, .context = socket};
    return loop_watch(socket->endpoint->shared->loop, &socket->watch, LOOP_READABLE, error);
}

static void close_socket(struct endpoint_socket *socket)
{
    if (!socket->udp)
        return;
    count_drops(socket);
    loop_unwatch(socket->endpoint->shared->loop, &socket->watch);
    udp_close(socket->udp);
    *socket = (struct endpoint_socket){0};
}

/* A socket is bound to an interface's index, and an interface that was deleted and made again has another. */
static bool has_new_interface(const struct endpoint *endpoint)
{
    const char *name = options_of(endpoint)->interface;
    const unsigned index = *name ? if_nametoindex(name) : 0;
    return index && index != endpoint->interface;
}

bool endpoint_is_stale(const struct endpoint *endpoint, struct address *remote)
{
    struct error ignored;
    struct address literal = options_of(endpoint)->host.literal;
    *remote = endpoint->remote;
    /* A link-local address holds an index too. */
    if (literal.scope && address_settle(&literal, &ignored))
        remote->scope = literal.scope;
    return has_new_interface(endpoint) || remote->scope != endpoint->remote.scope;
}

/*
 * Each path has a flow label of its own, which follows from its port, so that a later run from that port
 * takes the same path. An odd factor gives each port another, and none 0.
 */
static void label_flow(struct endpoint *endpoint, const struct udp *udp, const struct address *remote)
{
    enum { FACTOR = 324027, LABELS = 1 << 19 };
    const uint32_t label = (uint32_t)endpoint->port * FACTOR % LABELS;
    const bool is_labelled = remote->family == AF_INET6 && target_options_tells_lanes(options_of(endpoint)) &&
                             !options_of(endpoint)->tlvs.members.count &&
                             udp_lease_flow_label(udp, remote, label);
    endpoint->way.flow_label = is_labelled ? label : 0;
}

/* The socket is not watched yet. */
static struct endpoint_socket open_socket(struct endpoint *endpoint, const struct address *remote,
                                          struct error *error)
{
    struct udp_options options = target_options_socket(options_of(endpoint), remote->family);
    options.peer_scope = remote->scope;
    options.timestamping = endpoint->shared->timestamping;
    options.buffer_size = BUFFER_SIZE;
    options.report_errors = true;
    options.dont_fragment = options_of(endpoint)->dont_fragment;
    options.stages = STAGES;
    if (options.local.port && !endpoint->sends_frames)
        options.local.port += (uint16_t)endpoint->session->setup.lane;
    if (is_unbound(options_of(endpoint)))
        options.local = (struct address){.family = remote->family, .port = options.local.port};
    struct udp *udp = (endpoint->sends_frames ? udp_open_frames : udp_open)(&options, error);
    if (udp)
        endpoint->interface = options.interface && *options.interface ? if_nametoindex(options.interface) : 0;
    if (udp && !endpoint->sends_frames) {
        endpoint->port = udp_local(udp)->port;
        label_flow(endpoint, udp, remote);
    }
    return (struct endpoint_socket){.endpoint = endpoint, .udp = udp};
}

bool endpoint_open(struct endpoint *endpoint, const struct address *remote, struct error *error)
{
    if (*options_of(endpoint)->tlvs.count_interface && endpoint_shared_netlink(endpoint->shared, error) < 0)
        return false;
    if (endpoint->remote.family != remote->family || endpoint->remote.scope != remote->scope ||
        has_new_interface(endpoint)) {
        const struct endpoint_socket fresh = open_socket(endpoint, remote, error);
        if (!fresh.udp)
            return false;
        endpoint_close(endpoint);
        endpoint->socket = fresh;
    }
    endpoint->remote = *remote;
    endpoint_find_route(endpoint);
    return watch(&endpoint->socket, error);
}

bool endpoint_change_port(struct endpoint *endpoint, struct error *error)
{
    const struct endpoint_socket fresh = open_socket(endpoint, &endpoint->remote, error);
    if (!fresh.udp)
        return false;
    count_drops(&endpoint->socket);
    loop_unwatch(endpoint->shared->loop, &endpoint->socket.watch);
    endpoint->former = endpoint->socket;
    endpoint->socket = fresh;
    endpoint->session->has_new_port = true;
    endpoint_find_route(endpoint);
    return watch(&endpoint->socket, error) && watch(&endpoint->former, error);
}

void endpoint_close_former(struct endpoint *endpoint)
{
    drain(&endpoint->former);
    close_socket(&endpoint->former);
}

void endpoint_close(struct endpoint *endpoint)
{
    close_socket(&endpoint->former);
    close_socket(&endpoint->socket);
}

int endpoint_try(const struct target_options *options, struct error *error)
{
    const int asked = target_options_known_family(options);
    const struct udp_options socket = target_options_socket(options, asked ? asked : AF_INET);
    struct udp *udp = udp_open(&socket, error);
    if (udp && options->tlvs.members.count) {
        udp_close(udp);
        udp = udp_open_frames(&socket, error);
    }
    const int cause = udp ? 0 : errno;
    udp_close(udp);
    return cause;
}
