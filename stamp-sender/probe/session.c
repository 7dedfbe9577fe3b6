#include "stamp-sender/probe/session.h"

#include "stamp-sender/tlv/request.h"
#include "stamp/wire_time.h"

/*
 * The window has room for more probes than the schedule has under way on average: a share more for catching
 * up, and a number more for retransmitted Access Reports and for the bursts of a Poisson schedule.
 */
enum { SPARE_ONE_IN = 4, SPARE_PERIODIC = 6, SPARE_POISSON = 32 };

/* So often a probe is sent off the schedule to find out the format of the timestamps. */
enum { ODD_PROBES = 3 };

/* The news that our load has begun comes at most this much later than the load. */
#define LOAD_NOTICE (20 * NANOS_MS)

static void take_event(void *context, const struct probe_event *event)
{
    struct session *session = context;
    statistics_take(&session->statistics[PERIOD_RUN], event);
    if (session->setup.intervals)
        statistics_take(&session->statistics[PERIOD_INTERVAL], event);
    if (session->setup.observer.event && event->kind != PROBE_ABANDONED)
        session->setup.observer.event(session->setup.observer.context, event);
}

void session_init(struct session *session, const struct session_setup *setup)
{
    const struct target_options *options = setup->options;
    int64_t under_way = options->timeout / options->interval;
    if (options->count)
        under_way = MIN(under_way, options->count);
    const int64_t spare = under_way / SPARE_ONE_IN + (options->poisson ? SPARE_POISSON : SPARE_PERIODIC);
    const size_t size = MAX(setup->history, (size_t)(under_way + spare));
    *session = (struct session){.setup = *setup, .random = {setup->seed}};
    findings_init(&session->findings, &options->tlvs, target_options_request(options, true).types);
    session->access = findings_kept(&session->findings, TLV_ACCESS_REPORT);
    session->window = window_create(size, options->timeout, 0, (struct window_observer){take_event, session});
    /* From a port that the kernel picked, the session is new to the reflector. */
    for (size_t period = 0; period < PERIODS; period++)
        statistics_init(&session->statistics[period], options->reflector, !options->source_port);
    statistics_reserve(&session->statistics[PERIOD_RUN]);
}

void session_free(struct session *session)
{
    window_destroy(session->window);
    findings_free(&session->findings);
    for (size_t period = 0; period < PERIODS; period++)
        statistics_free(&session->statistics[period]);
}

bool session_is_stopped(const struct session *session)
{
    return session->zero_ssid && session->setup.options->on_zero_ssid == ZERO_SSID_STOP;
}

static bool sends_base_packets(const struct session *session)
{
    return session->zero_ssid && session->setup.options->on_zero_ssid == ZERO_SSID_BASE;
}

static struct wire_format format_of(uint16_t estimate, const struct moment *moment)
{
    return (struct wire_format){wire_estimate_is_ptp(estimate), moment->quality.tai_offset};
}

struct bytes session_prepare(struct session *session, struct sample *probe, struct bytes buffer,
                             const struct moment *moment, uint32_t in_profile)
{
    const struct target_options *options = session->setup.options;
    const bool base = sends_base_packets(session);
    struct tlv_request request = {0};
    if (!base)
        request = target_options_request(options, access_report_is_due(session->access, moment->now));
    const struct view_probe asking = {.options = &options->tlvs,
                                      .traffic_class = target_options_traffic_class(options),
                                      .in_profile = in_profile};
    const size_t least = packet_size(options->auth) + tlv_list_size(&request);
    const struct bytes packet =
        bytes_slice(buffer, 0, request.types & TLV_BIT(TLV_PADDING) ? (size_t)options->size : least);
    const struct packet_header header = {
        .sequence = probe->sequence,
        .estimate = wire_estimate_encode(clock_vouched(moment->quality, options->clock_error), options->ptp),
        .ssid = base ? 0 : (uint16_t)options->ssid};
    packet_write_request(packet, options->auth, &header);
    tlv_list_ask(packet, options->auth, &request, request_writer(&asking), session->setup.key);
    if (options->padding == PADDING_RANDOM)
        random_fill(&session->random, bytes_from(packet, least));
    else
        bytes_clear(bytes_from(packet, least));
    *probe = (struct sample){.sequence = header.sequence,
                             .clock_steps = (uint16_t)moment->clock_steps,
                             .estimates = {header.estimate},
                             .size = (uint16_t)packet.size,
                             .tlv_types = (tlv_packed_set)request.types,
                             .ttl = (uint8_t)options->ttl,
                             .excludes_queues = options->host_queues == HOST_QUEUES_EXCLUDE};
    return packet;
}

void session_seal(const struct session *session, struct sample *probe, struct bytes packet,
                  const struct moment *moment, int64_t t1)
{
    probe->t1 = t1;
    probe->wire_t1 = wire_time_encode(t1, format_of(probe->estimates[0], moment));
    packet_seal(packet, probe->wire_t1, session->setup.options->auth ? session->setup.key : NULL);
}

bool session_exceeds_mtu(const struct session *session, size_t size)
{
    const struct udp_route *route = &session->clues.route;
    return route->mtu && size + datagram_overhead(route->source.family) > route->mtu;
}

void session_commit(struct session *session, struct sample *probe, int64_t now, bool sent)
{
    probe->sent_at = now;
    probe->loaded = now < session->loaded_until;
    probe->new_port = session->has_new_port;
    session->has_new_port = false;
    probe->fate = sent ? SAMPLE_PENDING : SAMPLE_UNSENT;
    probe->fragmented =
        sent && !session->setup.options->dont_fragment && session_exceeds_mtu(session, probe->size);
    session->transmitted += sent;
    if (probe->tlv_types & TLV_BIT(TLV_ACCESS_REPORT))
        access_report_sent(session->access, now);
    window_add(session->window, probe);
}

/*
 * Replies that are whole seconds apart fit either unit of a timestamp's fraction. One probe that is off by
 * more than the exchange and the clocks' drift can account for tells them apart.
 */
static void ask_for_odd_probe(struct session *session, int64_t elapsed)
{
    const int64_t interval = session->setup.options->interval;
    if (session->time_format.provisional && interval >= NANOS_S / 2 && session->doubts < 2 * ODD_PROBES &&
        session->doubts++ % 2 == 0)
        session->postponement = MIN(2 * (elapsed + interval / 500 + NANOS_MS), MIN(interval, NANOS_S) / 2);
}

static struct answer decode(struct session *session, const struct datagram *reply,
                            const struct packet_reply *packet, const struct tlv_reply *tlvs,
                            const struct moment *moment, const struct sample *probe)
{
    const int64_t tai_offset = moment->quality.tai_offset;
    const struct time_evidence evidence = {.t2 = packet->received,
                                           .t3 = packet->own.timestamp,
                                           .flagged = format_of(packet->own.estimate, moment),
                                           .t1 = probe->t1,
                                           .t4 = reply->arrival.time,
                                           .at = probe->sent_at};
    const bool new_format = time_format_judge(&session->time_format, &evidence);
    const struct time_reading reading = session->time_format.last;
    const bool sure = reading.trust == READING_SURE;
    const struct tlv_follow_up follow_up = tlv_follow_up_read(tlvs->values[TLV_FOLLOW_UP]);
    ask_for_odd_probe(session, evidence.t4 - evidence.t1);
    if (!sure || time_reading_is_misflagged(reading)) {
        SESSION_COUNT(session, misflagged, sure);
        SESSION_COUNT(session, format_unsure, !sure);
        session->odd_reading = reading;
    }
    return (struct answer){.packet = *packet,
                           .t2 = time_reading_decode(reading, packet->received, tai_offset),
                           .t3 = time_reading_decode(reading, packet->own.timestamp, tai_offset),
                           .t4 = reply->arrival,
                           .size = (uint16_t)reply->payload.size,
                           .clock_steps = (uint16_t)moment->clock_steps,
                           .ttl = reply->ttl,
                           .fragmented = reply->fragment_size != 0,
                           .rough_times = reading.trust == READING_ROUGH,
                           .provisional = session->time_format.provisional,
                           .new_format = new_format,
                           .serves_follow_up = tlvs->fates[TLV_FOLLOW_UP] == TLV_ANSWERED,
                           .follow_up_number = follow_up.sequence,
                           .follow_up_time = time_reading_decode(reading, follow_up.timestamp, tai_offset),
                           .follow_up_method = follow_up.method};
}

static void take_reply(struct session *session, const struct datagram *reply,
                       const struct packet_reply *packet, const struct sample *probe,
                       const struct moment *moment, const uint32_t *interface_received)
{
    const struct target_options *options = session->setup.options;
    /* The probe's types are complete: they have the HMAC TLV if authenticated mode called for it. */
    const struct tlv_request request = request_make(&options->tlvs, probe->tlv_types, false);
    struct tlv_reply tlvs;
    tlv_list_read(reply->payload, options->auth, &request, session->setup.key, &tlvs);
    access_report_take_reply(session->access, &tlvs);

    const bool first = probe->fate == SAMPLE_PENDING;
    const struct answer answer = decode(session, reply, packet, &tlvs, moment, probe);
    session->replies += first || probe->fate == SAMPLE_LOST || packet->own.sequence != probe->number;
    window_answer(session->window, &answer, moment->now);
    if (probe->fate == SAMPLE_LATE)
        session->clues.latest_reply = MAX(session->clues.latest_reply, moment->now - probe->sent_at);
    if (first && probe->fate == SAMPLE_ANSWERED) {
        const struct view_reply context = {.datagram = reply,
                                           .sent_class = target_options_traffic_class(options),
                                           .number = packet->own.sequence,
                                           .in_profile =
                                               interface_received ? *interface_received : session->replies,
                                           .counted = interface_received || !*options->tlvs.count_interface,
                                           .reordered = probe->reordered || probe->reordered_reverse};
        findings_add(&session->findings, &tlvs, &context);
    }
}

static void note_stray(struct session *session, const struct datagram *datagram, enum stray_kind kind,
                       uint16_t ssid)
{
    if (kind >= session->clues.stray.kind)
        session->clues.stray = (struct stray){
            .kind = kind, .source = datagram->remote, .size = (uint16_t)datagram->payload.size, .ssid = ssid};
}

/* It has a timestamp where an authenticated reply has zeros, and has copied our zeros for T1. */
static bool is_plain_reply(struct bytes payload)
{
    const struct packet_reply plain = packet_read_reply(payload, false);
    return payload.size >= PACKET_SHORTEST_REPLY && plain.own.timestamp && !plain.sender.timestamp;
}

static enum stray_kind stray_kind_of(const struct session *session, struct bytes payload,
                                     const struct packet_reply *packet, const struct sample *probe)
{
    if (payload.size < PACKET_SHORTEST_REPLY)
        return STRAY_SHORT;
    if (!probe)
        return window_find(session->window, &packet->own) ? STRAY_ECHO : STRAY_UNKNOWN;
    return packet->own.ssid && packet->own.ssid != session->setup.options->ssid ? STRAY_OTHER_SSID
                                                                                : STRAY_NONE;
}

void session_receive(struct session *session, const struct datagram *reply, const struct moment *moment,
                     const uint32_t *interface_received)
{
    const struct target_options *options = session->setup.options;
    if (options->auth && !packet_verify(reply->payload, session->setup.key)) {
        SESSION_COUNT(session, unauthenticated, 1);
        note_stray(session, reply, is_plain_reply(reply->payload) ? STRAY_PLAIN : STRAY_UNAUTHENTIC, 0);
        return;
    }
    const struct packet_reply packet = packet_read_reply(reply->payload, options->auth);
    const struct sample *probe = window_find(session->window, &packet.sender);
    const enum stray_kind kind = stray_kind_of(session, reply->payload, &packet, probe);
    if (kind != STRAY_NONE) {
        SESSION_COUNT(session, ignored, 1);
        note_stray(session, reply, kind, packet.own.ssid);
        return;
    }
    take_reply(session, reply, &packet, probe, moment, interface_received);
    session->zero_ssid |= options->ssid && !packet.own.ssid;
    if (sends_base_packets(session))
        access_report_abandon(session->access);
}

void session_receive_foreign(struct session *session, const struct datagram *datagram)
{
    const struct packet_reply packet = packet_read_reply(datagram->payload, session->setup.options->auth);
    SESSION_COUNT(session, ignored, 1);
    note_stray(session, datagram,
               window_find(session->window, &packet.sender) ? STRAY_OTHER_SOURCE : STRAY_UNRELATED, 0);
}

void session_keep_intervals(struct session *session, bool intervals)
{
    if (intervals && !session->setup.intervals) {
        statistics_free(&session->statistics[PERIOD_INTERVAL]);
        statistics_init(&session->statistics[PERIOD_INTERVAL], session->setup.options->reflector,
                        !session->setup.options->source_port && !window_next_sequence(session->window));
    }
    session->setup.intervals = intervals;
}

void session_set_load(struct session *session, int64_t now, int64_t until)
{
    /* A probe that has been out for much longer than a round trip was lost before the load. */
    const int64_t usual = MAX(tally_spread(&session->statistics[PERIOD_RUN].elapsed).mean, 0);
    session->loaded_until = until;
    window_mark_loaded(session->window, now - 2 * usual - LOAD_NOTICE);
}

void session_change_reflector(struct session *session)
{
    window_change_reflector(session->window);
    session->time_format = (struct time_format){0};
    session->doubts = 0;
    session->clues = (struct clues){.route = session->clues.route};
}
