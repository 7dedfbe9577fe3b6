#include "stamp-sender/capacity/dial.h"

#include "capacity/flow/flow.h"
#include "clock/clock.h"
#include "udp/path.h"

#include <errno.h>

/* A near server is activated later than a far one, so that both answer together; but by no more than this. */
#define LONGEST_STAGGER (700 * NANOS_MS)

/*
 * Sub-intervals at a given rate begin once the farthest server has reached it. A server that is nearer by
 * more than this would by then have used up the half second that it sends beyond the duration, and is asked
 * for a second more.
 */
#define SPARE_TIME (300 * NANOS_MS)

struct dial {
    const struct dial_setup *setup;
    struct call *calls;
    size_t count;
    struct loop_timer timer;
    struct udp_inbox *inbox;
    struct error *error;
    bool activating; /* all servers have been set up */
    bool failed;
};

void dial_hang_up(struct call *call)
{
    for (size_t i = 0; i < PDU_MAX_FLOWS; i++) {
        udp_close(call->sockets[i]);
        call->sockets[i] = NULL;
    }
}

static void unwatch(struct call *call)
{
    for (size_t i = 0; i < PDU_MAX_FLOWS && call->sockets[i]; i++)
        loop_unwatch(call->dial->setup->loop, &call->lines[i].watch);
}

static void socket_ready(void *context, unsigned events);

static bool open_sockets(struct call *call)
{
    const struct dial *dial = call->dial;
    const struct address *server = &handshake_door(&call->handshake)->address;
    struct udp_options options = target_options_socket(dial->setup->options, server->family);
    options.timestamping = dial->setup->timestamping;
    options.buffer_size = FLOW_BUFFER_SIZE;
    options.report_errors = true;
    options.peer_scope = server->scope;
    for (const struct call *earlier = dial->calls; earlier < call && options.local.port; earlier++)
        options.local.port = (uint16_t)(options.local.port + earlier->handshake.plan.flows);
    unwatch(call);
    dial_hang_up(call);
    call->round = call->handshake.round;
    for (size_t i = 0; i < call->handshake.plan.flows; i++) {
        call->sockets[i] = udp_open(&options, dial->error);
        if (!call->sockets[i])
            return false;
        call->lines[i] = (struct call_line){
            .call = call,
            .watch = {.fd = udp_fd(call->sockets[i]), .ready = socket_ready, .context = &call->lines[i]}};
        if (!loop_watch(dial->setup->loop, &call->lines[i].watch, LOOP_READABLE, dial->error))
            return false;
        if (options.local.port)
            options.local.port++;
    }
    return true;
}

static void send_due(struct call *call, int64_t now)
{
    struct handshake *handshake = &call->handshake;
    struct datagram datagram;
    for (size_t i = 0; i < handshake->plan.flows && call->round == handshake->round; i++) {
        const int sent = handshake_next(handshake, i, now, clock_realtime(), &datagram)
                             ? udp_send(call->sockets[i], &datagram, 1)
                             : 0;
        if (sent < 0)
            handshake_unsent(handshake, i, -sent, now);
    }
}

static void advance(struct call *call, int64_t now)
{
    struct handshake *handshake = &call->handshake;
    handshake_advance(handshake, now);
    if (!handshake_is_over(handshake) && call->round != handshake->round && !open_sockets(call)) {
        call->dial->failed = errno != EAFNOSUPPORT;
        if (!call->dial->failed)
            handshake_unsent(handshake, 0, EAFNOSUPPORT, now);
    }
    if (!call->dial->failed)
        send_due(call, now);
}

static size_t count_in(const struct dial *dial, enum handshake_state state)
{
    size_t count = 0;
    for (size_t i = 0; i < dial->count; i++)
        count += dial->calls[i].handshake.state == state;
    return count;
}

static bool is_held(const struct call *call)
{
    return call->handshake.state == HANDSHAKE_ACTIVATION && !call->dial->activating;
}

static bool is_over(const struct dial *dial)
{
    if (dial->failed || count_in(dial, HANDSHAKE_SETUP))
        return dial->failed;
    return dial->activating ? !count_in(dial, HANDSHAKE_ACTIVATION) : count_in(dial, HANDSHAKE_FAILED) > 0;
}

static void activate_all(struct dial *dial, int64_t now)
{
    int64_t longest = 0;
    for (size_t i = 0; i < dial->count; i++)
        longest = MAX(longest, MIN(dial->calls[i].handshake.round_trip, LONGEST_STAGGER));
    for (size_t i = 0; i < dial->count; i++) {
        struct handshake *handshake = &dial->calls[i].handshake;
        const int64_t stagger = MAX(longest - handshake->round_trip, 0);
        handshake->plan.request.duration_s +=
            stagger > SPARE_TIME && handshake->plan.rows[0] != ACTIVATION_SEARCH;
        handshake_activate_at(handshake, now + stagger);
    }
    dial->activating = true;
}

static void proceed(void *context, int64_t now)
{
    struct dial *dial = context;
    int64_t deadline = NANOS_NEVER;
    if (!dial->activating && count_in(dial, HANDSHAKE_ACTIVATION) == dial->count)
        activate_all(dial, now);
    for (struct call *call = dial->calls; call < dial->calls + dial->count && !dial->failed; call++) {
        if (is_held(call))
            continue;
        advance(call, now);
        deadline = MIN(deadline, handshake_deadline(&call->handshake));
    }
    loop_set_timer(dial->setup->loop, &dial->timer, deadline);
    if (is_over(dial))
        loop_stop(dial->setup->loop);
}

static void take_notice(void *context, const struct udp_notice *notice)
{
    struct call *call = context;
    if (notice->kind == UDP_BOUNCED && call->round == call->handshake.round)
        handshake_bounce(&call->handshake, &notice->bounce, clock_monotonic());
}

static void socket_ready(void *context, unsigned events)
{
    const struct call_line *line = context;
    struct call *call = line->call;
    const size_t flow = (size_t)(line - call->lines);
    const struct udp_batch batch = udp_receive(call->sockets[flow], call->dial->inbox);
    for (size_t i = 0; i < batch.count && call->round == call->handshake.round; i++)
        handshake_receive(&call->handshake, flow, &batch.datagrams[i], clock_monotonic(), clock_realtime());
    if (events & LOOP_ERROR)
        udp_read_notices(call->sockets[flow], take_notice, call);
    proceed(call->dial, clock_monotonic());
}

bool dial_run(const struct dial_setup *setup, struct call *calls, size_t count, struct error *error)
{
    /* The inbox holds one datagram, so that the load which follows the last response stays in the socket. */
    struct dial dial = {.setup = setup,
                        .calls = calls,
                        .count = count,
                        .inbox = udp_inbox_create(1, PDU_MAX_SIZE),
                        .error = error};
    dial.timer = (struct loop_timer){.expired = proceed, .context = &dial};
    for (struct call *call = calls; call < calls + count; call++)
        call->dial = &dial;
    proceed(&dial, clock_monotonic());
    while (!is_over(&dial) && !*setup->interrupted)
        loop_run(setup->loop);
    for (struct call *call = calls; call < calls + count; call++) {
        const struct handshake *handshake = &call->handshake;
        for (size_t i = 0; i < handshake->plan.flows && handshake->state == HANDSHAKE_DONE && !dial.failed;
             i++)
            dial.failed = !udp_path_connect(call->sockets[i], &handshake->flows[i].test_address, error);
        unwatch(call);
        call->dial = NULL;
    }
    loop_set_timer(setup->loop, &dial.timer, NANOS_NEVER);
    udp_inbox_destroy(dial.inbox);
    return !dial.failed;
}
