#include "stamp-reflector/capacity/server_handshake.h"

#include "base/log.h"
#include "clock/clock.h"
#include "stamp-reflector/capacity/server_flows.h"
#include "udp/path.h"

#include <errno.h>

/* A test port that has not been activated within this time is closed. */
#define ACTIVATION_TIMEOUT (3 * NANOS_S)

/* Requests that wait are judged again at this interval, as a flow wakes nobody when it hears its client. */
#define REVIEW_INTERVAL (20 * NANOS_MS)

/* So many ports of a range are tried that turn out to be taken by other programs. */
enum { PORT_TRIES = 256 };

static struct instant read_instant(void)
{
    return (struct instant){clock_monotonic(), clock_realtime()};
}

static void send_to(struct capacity_server *server, struct udp *udp, const struct datagram *request,
                    struct bytes answer)
{
    const struct datagram datagram = {
        .payload = answer, .remote = request->remote, .local = request->local, .vrf = request->vrf};
    const int sent = answer.size ? udp_send(udp, &datagram, 1) : 0;
    if (sent >= 0)
        return;
    server->counters[CAPACITY_SEND_FAILURES]++;
    log_event("capacity test from %s: this host could not send its answer: %s",
              address_text(&request->remote).text, error_words(-sent).text);
}

static void count(struct capacity_server *server, const struct applicant *applicant,
                  enum capacity_counter fate)
{
    const struct setup_pdu *request = &applicant->request;
    server->counters[fate]++;
    if (fate >= CAPACITY_REFUSED_VERSION && fate <= CAPACITY_REFUSED_DISABLED)
        log_event("capacity test from %s refused: %s (version %u%s)", address_text(&applicant->client).text,
                  capacity_counters[fate].help, request->version,
                  request->auth_mode && !request->early ? text_words(", key ID %u", request->key_id).text
                                                        : "");
}

static void plan_review(struct capacity_server *server, int64_t now)
{
    if (!server->review_due)
        loop_set_timer(server->loop, &server->review, now + REVIEW_INTERVAL);
    server->review_due = true;
}

static void give_up(struct test_port *port)
{
    port->server->counters[CAPACITY_DISCARDED_NEVER_ACTIVATED]++;
    capacity_server_release(port);
}

static void waited_in_vain(void *context, int64_t now)
{
    struct test_port *port = context;
    struct capacity_server *server = port->server;
    pthread_mutex_lock(&server->lock);
    give_up(port);
    pthread_mutex_unlock(&server->lock);
}

static struct bytes write_response(const struct transfer_setup *setup, struct instant instant,
                                   struct bytes out)
{
    out = pdu_encode_activation(&setup->agreed, out);
    pdu_auth_sign(&setup->auth, out, instant.unix_time);
    return out;
}

/* The response must leave before any load, and the socket is the flow's once that has started. */
static bool start_flow(struct test_port *port, struct flow_setup *setup)
{
    struct capacity_server *server = port->server;
    struct error error;
    loop_unwatch(server->loop, &port->watch);
    loop_set_timer(server->loop, &port->expiry, NANOS_NEVER);
    setup->udp = port->udp;
    setup->owner = server->loop;
    setup->random_payload = setup->transfer.agreed.modifiers & ACTIVATION_RANDOM_PAYLOAD;
    port->udp = NULL;
    port->began = clock_monotonic();
    port->flow = flow_start(setup, &error);
    if (!port->flow)
        log_event("capacity test: %s", error.text);
    return port->flow != NULL;
}

static void hold_activation(struct test_port *port, const struct datagram *datagram, int64_t now)
{
    struct held_activation *held = &port->held;
    held->local = datagram->local;
    held->size = MIN(datagram->payload.size, sizeof held->octets);
    memcpy(held->octets, datagram->payload.data, held->size);
    plan_review(port->server, now);
}

/* Returns whether the port still waits. */
static bool take_activation(struct test_port *port, const struct datagram *datagram)
{
    struct capacity_server *server = port->server;
    struct seat *seat = port->seat;
    const struct instant instant = read_instant();
    struct activation_pdu request;
    struct error error;
    enum capacity_counter fate = admission_read_activation(seat, datagram, instant, &request);
    if (fate == CAPACITY_FLOWS && !udp_path_connect(port->udp, &datagram->remote, &error))
        fate = CAPACITY_DISCARDED_ADDRESS;
    if (fate != CAPACITY_FLOWS) {
        count(server, &seat->applicant, fate);
        return true;
    }
    seat->applicant.client = datagram->remote;
    if (admission_activation_waits(&server->admission, seat, &request, instant.now)) {
        hold_activation(port, datagram, instant.now);
        return true;
    }
    uint8_t room[PDU_MAX_SIZE];
    struct flow_setup setup = {.request = datagram->payload};
    port->held.size = 0;
    fate = admission_activate(&server->admission, seat, &request, udp_path_mtu(port->udp), instant,
                              &setup.transfer);
    setup.response = write_response(&setup.transfer, instant, BYTES_OF(room));
    send_to(server, port->udp, datagram, setup.response);
    if (fate == CAPACITY_FLOWS && !start_flow(port, &setup))
        fate = CAPACITY_REFUSED_RESOURCES;
    count(server, &seat->applicant, fate);
    if (fate != CAPACITY_FLOWS)
        capacity_server_release(port);
    capacity_server_tend(server);
    return false;
}

static void review_activation(struct test_port *port)
{
    struct held_activation held = port->held;
    port->held.size = 0;
    take_activation(port, &(struct datagram){.payload = {held.octets, held.size},
                                             .remote = port->seat->applicant.client,
                                             .local = held.local});
}

static void ignore_notice(void *context, const struct udp_notice *notice)
{
}

static void test_port_ready(void *context, unsigned events)
{
    struct test_port *port = context;
    struct capacity_server *server = port->server;
    if (events & LOOP_ERROR) /* a firewall may well reject the null request */
        udp_read_notices(port->udp, ignore_notice, NULL);
    const struct udp_batch batch = udp_receive(port->udp, server->inbox);
    pthread_mutex_lock(&server->lock);
    capacity_server_tend(server);
    for (size_t i = 0; i < batch.count && take_activation(port, &batch.datagrams[i]); i++)
        continue;
    pthread_mutex_unlock(&server->lock);
}

/* A free port of the range, from a random start: only who receives the response can know it. */
static struct udp *open_in_range(struct capacity_server *server, struct udp_options *options)
{
    const struct port_range *range = &server->admission.policy.test_ports;
    const uint64_t size = (uint64_t)(range->last - range->first + 1);
    const uint64_t start = range->first ? random_secret() >> 1 : 0;
    uint8_t taken[(UINT16_MAX + 1) / 8];
    if (range->first) {
        memset(taken, 0, sizeof taken);
        for (size_t i = 0; i < server->admission.roster.used; i++)
            taken[server->ports[i].number / 8] |= (uint8_t)(1U << server->ports[i].number % 8);
    }
    struct error error;
    for (uint64_t i = 0, tries = 0; i < size && tries < PORT_TRIES; i++) {
        const uint16_t number = (uint16_t)((uint64_t)range->first + (start + i) % size);
        if (range->first && taken[number / 8] >> number % 8 & 1)
            continue;
        options->local.port = number;
        struct udp *udp = udp_open(options, &error);
        if (udp || errno != EADDRINUSE)
            return udp;
        tries++;
    }
    return NULL;
}

/* That of the control port, or else the request's VRF. A link-local address names its own. */
static const char *interface_for(const struct held_setup *setup)
{
    const struct link_entry *vrf = link_table_vrf(setup->control->server->links, setup->applicant.vrf);
    return *setup->control->interface || !vrf || setup->local.scope ? setup->control->interface : vrf->name;
}

static struct test_port *open_test_port(const struct held_setup *setup)
{
    struct capacity_server *server = setup->control->server;
    struct roster *roster = &server->admission.roster;
    struct udp_options options = {.local = setup->local,
                                  .interface = interface_for(setup),
                                  .free_bind = true, /* the address may be local only by a route */
                                  .mark = server->mark,
                                  .timestamping = server->timestamping,
                                  .ttl = (int)server->admission.policy.max_hops,
                                  .buffer_size = FLOW_BUFFER_SIZE,
                                  .report_errors = true};
    struct seat *seat = roster_add(roster, &setup->applicant);
    if (!seat)
        return NULL;
    struct test_port *port = &server->ports[seat - roster->seats];
    struct error error;
    *port = (struct test_port){.server = server, .seat = seat, .expiry = {waited_in_vain, port}};
    port->udp = open_in_range(server, &options);
    if (port->udp) {
        port->number = udp_local(port->udp)->port;
        port->watch = (struct loop_watch){.fd = udp_fd(port->udp), .ready = test_port_ready, .context = port};
        loop_set_timer(server->loop, &port->expiry, clock_monotonic() + ACTIVATION_TIMEOUT);
        if (loop_watch(server->loop, &port->watch, LOOP_READABLE, &error))
            return port;
    }
    capacity_server_release(port);
    return NULL;
}

/* When seats, ports or descriptors have run out, a setup that was never activated gives way. */
static struct test_port *seat_applicant(const struct held_setup *setup)
{
    const struct applicant *applicant = &setup->applicant;
    struct capacity_server *server = setup->control->server;
    struct roster *roster = &server->admission.roster;
    const struct seat *seat = roster_find(roster, applicant);
    struct test_port *port = seat ? &server->ports[seat - roster->seats] : open_test_port(setup);
    if (port)
        return port;
    seat = roster_victim(roster, applicant);
    if (!seat)
        return NULL;
    give_up(&server->ports[seat - roster->seats]);
    return open_test_port(setup);
}

static void answer_setup(const struct held_setup *setup, enum capacity_counter fate, struct instant instant)
{
    const struct control_port *control = setup->control;
    const struct applicant *applicant = &setup->applicant;
    struct capacity_server *server = control->server;
    const struct datagram request = {
        .remote = applicant->client, .local = setup->local, .vrf = applicant->vrf};
    const struct test_port *port = NULL;
    if (fate == CAPACITY_SETUPS) {
        port = seat_applicant(setup);
        fate = port ? fate : CAPACITY_REFUSED_RESOURCES;
    }
    count(server, applicant, fate);
    uint8_t room[PDU_MAX_SIZE];
    send_to(server, control->udp, &request,
            admission_answer_setup(&server->admission, applicant, fate, port ? port->number : 0, instant,
                                   BYTES_OF(room)));
    if (port && applicant->request.version == 20) { /* opens this host's firewall to the test port */
        const struct bytes null_request = pdu_encode_null(BYTES_OF(room));
        pdu_auth_sign(&applicant->auth, null_request, instant.unix_time);
        send_to(server, port->udp, &request, null_request);
    }
}

static bool is_held(const struct capacity_server *server, const struct applicant *applicant)
{
    for (size_t i = 0; i < server->held_count; i++)
        if (applicant_same_request(&server->held[i].applicant, applicant))
            return true;
    return false;
}

static void take_setup(const struct control_port *control, const struct datagram *datagram)
{
    struct capacity_server *server = control->server;
    struct admission *admission = &server->admission;
    const struct instant instant = read_instant();
    struct held_setup setup = {.control = control, .local = datagram->local};
    const struct applicant *applicant = &setup.applicant;
    const enum capacity_counter fate = admission_judge_setup(admission, datagram, instant, &setup.applicant);
    if (is_held(server, applicant))
        return;
    if (fate != CAPACITY_SETUPS || roster_find(&admission->roster, applicant) ||
        !admission_setup_waits(admission, applicant, instant.now)) {
        answer_setup(&setup, fate, instant);
    } else if (server->held_count < COUNT_OF(server->held)) {
        server->held[server->held_count++] = setup;
        plan_review(server, instant.now);
    } else {
        answer_setup(&setup, CAPACITY_REFUSED_RESOURCES, instant);
    }
}

static void review_setups(struct capacity_server *server)
{
    const struct instant instant = read_instant();
    size_t kept = 0;
    for (const struct held_setup *setup = server->held; setup < server->held + server->held_count; setup++) {
        if (admission_setup_waits(&server->admission, &setup->applicant, instant.now))
            server->held[kept++] = *setup;
        else
            answer_setup(setup, admission_review_setup(&server->admission, &setup->applicant, instant.now),
                         instant);
    }
    explicit_bzero(server->held + kept, (server->held_count - kept) * sizeof *server->held);
    server->held_count = kept;
    if (kept)
        plan_review(server, instant.now);
}

void capacity_server_review(void *context, int64_t now)
{
    struct capacity_server *server = context;
    server->review_due = false;
    pthread_mutex_lock(&server->lock);
    capacity_server_tend(server);
    for (size_t i = 0; i < server->admission.roster.used; i++)
        if (server->ports[i].held.size)
            review_activation(&server->ports[i]);
    review_setups(server);
    pthread_mutex_unlock(&server->lock);
}

void capacity_server_take_setups(void *context, unsigned events)
{
    const struct control_port *control = context;
    struct capacity_server *server = control->server;
    const struct udp_batch batch = udp_receive(control->udp, server->inbox);
    pthread_mutex_lock(&server->lock);
    capacity_server_tend(server);
    for (struct datagram *request = batch.datagrams; request < batch.datagrams + batch.count; request++) {
        request->vrf = link_table_vrf_index(server->links, request->interface);
        take_setup(control, request);
    }
    pthread_mutex_unlock(&server->lock);
}
