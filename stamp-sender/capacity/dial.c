#include "stamp-sender/capacity/dial.h"

#include "capacity/flow/flow.h"
#include "clock/clock.h"
#include "udp/path.h"

#include <errno.h>

struct dial {
    const struct dial_setup *setup;
    struct handshake *handshake;
    struct udp **sockets;
    struct dial_line {
        struct dial *dial;
        struct loop_watch watch;
    } lines[PDU_MAX_FLOWS];
    struct loop_timer timer;
    struct udp_inbox *inbox;
    unsigned round; /* the handshake's round for which the sockets were opened */
    struct error *error;
    bool failed;
};

static void unwatch(struct dial *dial, bool close)
{
    for (size_t i = 0; i < dial->handshake->plan.flows && dial->sockets[i]; i++) {
        loop_unwatch(dial->setup->loop, &dial->lines[i].watch);
        if (close) {
            udp_close(dial->sockets[i]);
            dial->sockets[i] = NULL;
        }
    }
}

static void socket_ready(void *context, unsigned events);

static bool open_sockets(struct dial *dial)
{
    struct udp_options options =
        target_options_socket(dial->setup->options, handshake_door(dial->handshake)->address.family);
    options.timestamping = dial->setup->timestamping;
    options.buffer_size = FLOW_BUFFER_SIZE;
    options.report_errors = true;
    options.peer_scope = handshake_door(dial->handshake)->address.scope;
    unwatch(dial, true);
    dial->round = dial->handshake->round;
    for (size_t i = 0; i < dial->handshake->plan.flows; i++) {
        dial->sockets[i] = udp_open(&options, dial->error);
        if (!dial->sockets[i])
            return false;
        dial->lines[i] = (struct dial_line){
            .dial = dial,
            .watch = {.fd = udp_fd(dial->sockets[i]), .ready = socket_ready, .context = &dial->lines[i]}};
        if (!loop_watch(dial->setup->loop, &dial->lines[i].watch, LOOP_READABLE, dial->error))
            return false;
        if (options.local.port)
            options.local.port++;
    }
    return true;
}

static void send_due(struct dial *dial, int64_t now)
{
    struct handshake *handshake = dial->handshake;
    struct datagram datagram;
    for (size_t i = 0; i < handshake->plan.flows && dial->round == handshake->round; i++) {
        const int sent = handshake_next(handshake, i, now, clock_realtime(), &datagram)
                             ? udp_send(dial->sockets[i], &datagram, 1)
                             : 0;
        if (sent < 0)
            handshake_unsent(handshake, i, -sent, now);
    }
}

static void proceed(void *context, int64_t now)
{
    struct dial *dial = context;
    struct handshake *handshake = dial->handshake;
    handshake_advance(handshake, now);
    if (!handshake_is_over(handshake) && dial->round != handshake->round && !open_sockets(dial)) {
        dial->failed = errno != EAFNOSUPPORT;
        if (!dial->failed)
            handshake_unsent(handshake, 0, EAFNOSUPPORT, now);
    }
    if (!dial->failed)
        send_due(dial, now);
    loop_set_timer(dial->setup->loop, &dial->timer, handshake_deadline(handshake));
    if (dial->failed || handshake_is_over(handshake))
        loop_stop(dial->setup->loop);
}

static void take_notice(void *context, const struct udp_notice *notice)
{
    const struct dial *dial = context;
    if (notice->kind == UDP_BOUNCED && dial->round == dial->handshake->round)
        handshake_bounce(dial->handshake, &notice->bounce, clock_monotonic());
}

static void socket_ready(void *context, unsigned events)
{
    const struct dial_line *line = context;
    struct dial *dial = line->dial;
    const size_t flow = (size_t)(line - dial->lines);
    const struct udp_batch batch = udp_receive(dial->sockets[flow], dial->inbox);
    for (size_t i = 0; i < batch.count && dial->round == dial->handshake->round; i++)
        handshake_receive(dial->handshake, flow, &batch.datagrams[i], clock_monotonic(), clock_realtime());
    if (events & LOOP_ERROR)
        udp_read_notices(dial->sockets[flow], take_notice, dial);
    proceed(dial, clock_monotonic());
}

bool dial_run(const struct dial_setup *setup, struct handshake *handshake, struct udp *sockets[PDU_MAX_FLOWS],
              struct error *error)
{
    /* The inbox holds one datagram, so that the load which follows the last response stays in the socket. */
    struct dial dial = {.setup = setup,
                        .handshake = handshake,
                        .sockets = sockets,
                        .inbox = udp_inbox_create(1, PDU_MAX_SIZE),
                        .error = error};
    dial.timer = (struct loop_timer){.expired = proceed, .context = &dial};
    proceed(&dial, clock_monotonic());
    while (!dial.failed && !handshake_is_over(handshake) && !*setup->interrupted)
        loop_run(setup->loop);
    for (size_t i = 0; i < handshake->plan.flows && handshake->state == HANDSHAKE_DONE && !dial.failed; i++)
        dial.failed = !udp_path_connect(sockets[i], &handshake->flows[i].test_address, error);
    if (dial.failed)
        handshake->failure = (struct handshake_failure){FAILURE_LOCAL};
    unwatch(&dial, dial.failed || handshake->state != HANDSHAKE_DONE);
    loop_set_timer(setup->loop, &dial.timer, NANOS_NEVER);
    udp_inbox_destroy(dial.inbox);
    return !dial.failed;
}
