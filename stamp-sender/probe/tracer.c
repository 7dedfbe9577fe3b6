#include "stamp-sender/probe/tracer.h"

#include "base/memory.h"
#include "stamp/wire_time.h"

/* Routes change, so a long run traces anew after this time; and sooner while a hop may be blamed. */
#define TRACE_LIFE (5 * NANOS_MINUTE)
#define TRACE_LIFE_IN_TROUBLE (15 * NANOS_S)

/*
 * A packet's sequence number ends in its TTL, and lies far behind those of the session. So it is known for
 * one of ours, and is no news to a reflector that it reaches.
 */
#define BEHIND (UINT32_C(1) << 30)
enum { TTL_MASK = 0xff };

static unsigned ttl_of(const struct lane *lane, uint32_t sequence)
{
    const uint32_t age = window_next_sequence(lane->session.window) - sequence;
    return age >= BEHIND && age < BEHIND + BEHIND / 2 ? sequence & TTL_MASK : 0;
}

static void send_one(void *context, size_t index, uint8_t ttl)
{
    struct lane *lane = &((struct tracer *)context)->lanes[index];
    const struct target_options *options = session_options(&lane->session);
    const struct clock_quality quality = clock_quality(clock_monotonic());
    const struct packet_header header = {
        .sequence =
            ((window_next_sequence(lane->session.window) - BEHIND - TTL_MASK) & ~(uint32_t)TTL_MASK) | ttl,
        .estimate = wire_estimate_encode(quality, options->ptp),
        .ssid = (uint16_t)options->ssid};
    /* A TWAMP reflector may insist on the size that was agreed. */
    const size_t size = options->twamp.modes ? (size_t)options->size : packet_size(options->auth);
    const struct bytes packet = {memory_new(size, 1), size};
    packet_write_request(packet, options->auth, &header);
    session_seal_packet(
        &lane->session, packet,
        wire_time_encode(clock_realtime(), (struct wire_format){options->ptp, quality.tai_offset}));
    endpoint_send_limited(&lane->endpoint, packet, ttl);
    free(packet.data);
}

static bool is_fresh(const struct tracer *tracer, int64_t now)
{
    return tracer->finished && now - tracer->finished_at < TRACE_LIFE &&
           !comparison_count_suspects(ledger_lately(tracer->lanes->session.setup.ledger));
}

static void tick(void *context, int64_t now)
{
    struct tracer *tracer = context;
    if (!tracer->running && is_fresh(tracer, now)) {
        loop_set_timer(tracer->loop, &tracer->timer, now + TRACE_LIFE_IN_TROUBLE);
        return;
    }
    if (!tracer->running)
        tracer->running =
            trace_create(tracer->count, (unsigned)session_options(&tracer->lanes->session)->ttl);
    if (trace_step(tracer->running, now, send_one, tracer)) {
        loop_set_timer(tracer->loop, &tracer->timer, now + TRACE_TICK);
        return;
    }
    trace_destroy(tracer->finished);
    tracer->finished = tracer->running;
    tracer->running = NULL;
    tracer->finished_at = now;
    loop_set_timer(tracer->loop, &tracer->timer, now + TRACE_LIFE_IN_TROUBLE);
    tracer->done(tracer->context);
}

void tracer_start(struct tracer *tracer)
{
    tracer_free(tracer);
    tracer->timer = (struct loop_timer){tick, tracer};
    tick(tracer, clock_monotonic());
}

void tracer_stop(struct tracer *tracer)
{
    loop_set_timer(tracer->loop, &tracer->timer, NANOS_NEVER);
}

void tracer_free(struct tracer *tracer)
{
    tracer_stop(tracer);
    trace_destroy(tracer->running);
    trace_destroy(tracer->finished);
    tracer->running = tracer->finished = NULL;
}

/* Some reflectors always report a TTL of 255. That shows if the reply has passed routers. */
static int routers_of(const struct sample *sample)
{
    const int forward = sample->fate == SAMPLE_ANSWERED ? sample_forward_hops(sample) : TRACE_UNKNOWN;
    return forward == 0 && sample_reverse_hops(sample) != 0 ? TRACE_UNKNOWN : forward;
}

void tracer_take_event(struct tracer *tracer, const struct probe_event *event)
{
    if (tracer->running && (event->kind == PROBE_ANSWERED || event->kind == PROBE_SETTLED))
        trace_take_length(tracer->running, event->lane, routers_of(event->sample));
    if (tracer->running && event->kind == PROBE_ANSWERED)
        trace_take_arrival(tracer->running, event->lane, 0);
    if (tracer->finished && event->kind == PROBE_ANSWERED)
        trace_take_arrival(tracer->finished, event->lane, 0);
}

void tracer_hurry(struct tracer *tracer)
{
    for (size_t lane = 0; tracer->running && lane < tracer->count; lane++)
        trace_take_length(tracer->running, lane, TRACE_UNKNOWN);
}

bool tracer_take_bounce(struct tracer *tracer, size_t lane, const struct udp_notice *notice)
{
    const unsigned ttl = notice->has_quote ? ttl_of(&tracer->lanes[lane], notice->quote) : 0;
    const bool has_expired = notice->bounce.kind == BOUNCE_TTL;
    if (!ttl && (notice->has_quote || !has_expired))
        return false;
    if (tracer->running && has_expired)
        trace_take_hop(tracer->running, lane, ttl, &notice->bounce.reporter, clock_monotonic());
    else if (tracer->running &&
             address_same_ip(&notice->bounce.reporter, &tracer->lanes[lane].endpoint.remote))
        trace_take_arrival(tracer->running, lane, ttl);
    return true;
}

bool tracer_take_reply(struct tracer *tracer, size_t lane, const struct datagram *reply)
{
    struct session *session = &tracer->lanes[lane].session;
    const bool auth = session_options(session)->auth;
    const struct packet_reply packet = packet_read_reply(reply->payload, auth);
    const unsigned ttl = ttl_of(&tracer->lanes[lane], packet.sender.sequence);
    if (!ttl || (auth && !packet_verify(reply->payload, session->setup.key)))
        return false;
    if (tracer->running)
        trace_take_arrival(tracer->running, lane, ttl);
    if (packet.own.sequence != packet.sender.sequence)
        session_skip_number(session, packet.own.sequence);
    return true;
}
