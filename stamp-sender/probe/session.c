#include "stamp-sender/probe/session.h"

#include "stamp-sender/tlv/request.h"
#include "stamp/tlv/cos.h"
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

/* After so many losses in a row the member may lead to another of the reflector's, which would drop every
 * probe. */
enum { FORGET_PEER_AFTER = 3 };

static void take_event(void *context, const struct probe_event *event)
{
    struct session *session = context;
    struct probe_event own = *event;
    own.lane = session->setup.lane;
    ledger_take(session->setup.ledger, &own);
    session->extra_numbers += event->kind == PROBE_DUPLICATE && event->new_number;
    session->replies += event->kind == PROBE_TRAIN || event->kind == PROBE_TRAIN_LATE ||
                        event->kind == PROBE_ANSWERED || event->new_number;
    if (event->kind == PROBE_ANSWERED)
        session->unanswered = 0;
    else if (event->kind == PROBE_SETTLED && event->sample->fate == SAMPLE_LOST &&
             ++session->unanswered >= FORGET_PEER_AFTER)
        session->peer_member = 0;
    if (session->setup.observer.event && event->kind != PROBE_ABANDONED)
        session->setup.observer.event(session->setup.observer.context, &own);
}

void session_init(struct session *session, const struct session_setup *setup)
{
    const struct target_options *options = setup->ledger->options;
    const int64_t timeout = options->timeout + target_options_train_length(options);
    int64_t under_way = timeout / options->interval;
    if (options->count)
        under_way = MIN(under_way, options->count);
    const int64_t spare = under_way / SPARE_ONE_IN + (options->poisson ? SPARE_POISSON : SPARE_PERIODIC);
    const size_t size = MAX(setup->history, (size_t)(under_way + spare));
    *session = (struct session){.setup = *setup, .random = {setup->seed}};
    session->window = window_create(size, timeout, 0, (struct window_observer){take_event, session});
    window_share_offset(session->window, &setup->ledger->offset);
}

void session_free(struct session *session)
{
    window_destroy(session->window);
    twamp_guard_free(&session->wrapping.guard);
}

void session_begin_managed(struct session *session, struct twamp_guard guard)
{
    twamp_guard_free(&session->wrapping.guard);
    session->wrapping = (struct wrapping){.guard = guard, .first = window_next_sequence(session->window)};
    session->is_new = true;
    session->is_answered = false;
    session->extra_numbers = 0;
}

/* Whether its packets have the fields where authenticated mode has them. */
static bool has_long_layout(const struct session *session)
{
    return session_options(session)->auth || twamp_guards_packets(session->wrapping.guard.mode);
}

static bool sends_base_packets(const struct session *session)
{
    return session->setup.ledger->zero_ssid && session_options(session)->on_zero_ssid == ZERO_SSID_BASE;
}

static struct tlv_micro_session ids_of(const struct session *session)
{
    return (struct tlv_micro_session){(uint16_t)(session->setup.lane + 1), session->peer_member};
}

static struct wire_format format_of(uint16_t estimate, const struct moment *moment)
{
    return (struct wire_format){wire_estimate_is_ptp(estimate), moment->quality.tai_offset};
}

struct bytes session_prepare(struct session *session, struct sample *probe, struct bytes buffer,
                             const struct moment *moment, uint32_t in_profile)
{
    const struct target_options *options = session_options(session);
    const bool base = sends_base_packets(session);
    struct tlv_request request = {0};
    if (!base)
        request =
            target_options_request(options, access_report_is_due(session->setup.ledger->access, moment->now));
    const struct view_probe asking = {.options = &options->tlvs,
                                      .traffic_class = target_options_traffic_class(options),
                                      .in_profile = in_profile,
                                      .ids = ids_of(session)};
    const enum twamp_mode mode = session->wrapping.guard.mode;
    const size_t least =
        mode ? twamp_packet_size(mode, TWAMP_PROBE) : packet_size(options->auth) + tlv_list_size(&request);
    const bool is_padded = mode || request.types & TLV_BIT(TLV_PADDING);
    const struct bytes packet = bytes_slice(buffer, 0, is_padded ? (size_t)options->size : least);
    const struct packet_header header = {
        .sequence = probe->sequence,
        .estimate = wire_estimate_encode(clock_vouched(moment->quality, options->clock_error), options->ptp),
        .ssid = base ? 0 : (uint16_t)options->ssid};
    packet_write_request(packet, has_long_layout(session), &header);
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

void session_seal_packet(const struct session *session, struct bytes packet, uint64_t wire_t1)
{
    if (!session->wrapping.guard.mode) {
        packet_seal(packet, wire_t1, session_options(session)->auth ? session->setup.key : NULL);
        return;
    }
    packet_write_time(packet, has_long_layout(session), wire_t1);
    wrapping_apply(&session->wrapping, packet);
}

void session_seal(const struct session *session, struct sample *probe, struct bytes packet,
                  const struct moment *moment, int64_t t1)
{
    probe->t1 = t1;
    probe->wire_t1 = wire_time_encode(t1, format_of(probe->estimates[0], moment));
    session_seal_packet(session, packet, probe->wire_t1);
}

void session_commit(struct session *session, struct sample *probe, int64_t now, bool sent)
{
    probe->sent_at = now;
    probe->loaded = now < session->setup.ledger->loaded_until;
    probe->expects_none = session->setup.ledger->expects_none;
    probe->new_port = session->has_new_port;
    probe->new_session = session->is_new;
    session->has_new_port = session->is_new = false;
    probe->fate = sent ? SAMPLE_PENDING : SAMPLE_UNSENT;
    probe->fragmented = sent && !session_options(session)->dont_fragment &&
                        ledger_exceeds_mtu(session->setup.ledger, probe->size);
    session->transmitted += sent;
    if (probe->tlv_types & TLV_BIT(TLV_ACCESS_REPORT))
        access_report_sent(session->setup.ledger->access, now);
    window_add(session->window, probe);
}

/*
 * Replies that are whole seconds apart fit either unit of a timestamp's fraction. One probe that is off by
 * more than the exchange and the clocks' drift can account for tells them apart.
 */
static void ask_for_odd_probe(struct session *session, int64_t elapsed)
{
    const int64_t interval = session_options(session)->interval;
    if (session->time_format.provisional && interval >= NANOS_S / 2 && session->doubts < 2 * ODD_PROBES &&
        session->doubts++ % 2 == 0)
        session->setup.ledger->postponement =
            MIN(2 * (elapsed + interval / 500 + NANOS_MS), MIN(interval, NANOS_S) / 2);
}

/*
 * Whether the reflector counts its replies to several of our lanes together. It must if it cannot tell the
 * members apart, and it shows it by a number that is higher than this lane can have caused.
 */
static bool shares_numbers(const struct session *session, const struct packet_reply *packet,
                           const struct tlv_reply *tlvs, const struct sample *probe)
{
    const uint32_t most = window_next_sequence(session->window) - 1 + session->extra_numbers;
    if (probe->tlv_types & TLV_BIT(TLV_MICRO_SESSION) && tlvs->fates[TLV_MICRO_SESSION] != TLV_ANSWERED)
        return true;
    return target_options_lanes(session_options(session)) > 1 && probe->fate == SAMPLE_PENDING &&
           sequence_distance(packet->own.sequence, most) > 0;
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
    const bool sized = tlvs->fates[TLV_TRAIN] == TLV_ANSWERED;
    const int64_t replies =
        sized && !(tlvs->unmet & TLV_BIT(TLV_TRAIN)) ? session_options(session)->tlvs.replies : 1;
    ask_for_odd_probe(session, evidence.t4 - evidence.t1);
    if (!sure || time_reading_is_misflagged(reading)) {
        SESSION_COUNT(session, misflagged, sure);
        SESSION_COUNT(session, format_unsure, !sure);
        session->setup.ledger->odd_reading = reading;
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
                           .shares_numbers = replies > 1 || shares_numbers(session, packet, tlvs, probe),
                           .sized = sized,
                           .train_length = replies > 1 ? (uint16_t)replies : 0,
                           .serves_follow_up = tlvs->fates[TLV_FOLLOW_UP] == TLV_ANSWERED,
                           .follow_up_number = follow_up.sequence,
                           .follow_up_time = time_reading_decode(reading, follow_up.timestamp, tai_offset),
                           .follow_up_method = follow_up.method};
}

static void heed_congestion(struct session *session, const struct datagram *reply,
                            const struct tlv_reply *tlvs, const struct answer *answer,
                            const struct sample *probe, int64_t now)
{
    const struct target_options *options = session_options(session);
    const struct tlv_cos cos = tlv_cos_read(tlvs->values[TLV_COS]);
    if (options->ignore_ce || tlvs->fates[TLV_COS] != TLV_ANSWERED)
        return;
    const int64_t residence = MAX(nanos_between(answer->t2, answer->t3), 0);
    const struct backoff_evidence evidence = {
        .marked = dscp_ecn_is_marked((unsigned)options->ecn, cos.arrived_ecn) ||
                  (cos.ecn_answer == COS_ECN_SET &&
                   dscp_ecn_is_marked(cos.reply_ecn, dscp_ecn_of(reply->traffic_class))),
        .now = now,
        .round_trip = MIN(MAX(answer->t4.time - probe->t1 - MIN(residence, NANOS_DAY), 0), options->timeout),
        .gap = target_options_gap(options),
        .packets = MAX(answer->train_length, 1)};
    SESSION_COUNT(session, slowdowns, backoff_take(&session->setup.ledger->backoff, evidence));
}

static void take_reply(struct session *session, const struct datagram *reply,
                       const struct packet_reply *packet, const struct sample *probe,
                       const struct moment *moment, const uint32_t *interface_received)
{
    const struct target_options *options = session_options(session);
    /* The probe's types are complete: they have the HMAC TLV if authenticated mode called for it. */
    const struct tlv_request request = request_make(&options->tlvs, probe->tlv_types, false);
    struct tlv_reply tlvs;
    /* What follows a TWAMP reply is padding, whatever it looks like. */
    tlv_list_read(bytes_slice(reply->payload, 0, options->twamp.modes ? 0 : SIZE_MAX), options->auth,
                  &request, session->setup.key, &tlvs);
    access_report_take_reply(session->setup.ledger->access, &tlvs);

    const bool first = probe->fate == SAMPLE_PENDING;
    const uint16_t of_train = probe->train_received;
    const struct answer answer = decode(session, reply, packet, &tlvs, moment, probe);
    heed_congestion(session, reply, &tlvs, &answer, probe, moment->now);
    window_answer(session->window, &answer, moment->now);
    if (probe->fate == SAMPLE_LATE)
        session->setup.ledger->clues.latest_reply =
            MAX(session->setup.ledger->clues.latest_reply, moment->now - probe->sent_at);
    if (first && probe->fate == SAMPLE_ANSWERED) {
        const struct view_reply context = {.datagram = reply,
                                           .sent_class = target_options_traffic_class(options),
                                           .number = packet->own.sequence,
                                           .in_profile =
                                               interface_received ? *interface_received : session->replies,
                                           .counted = interface_received || !*options->tlvs.count_interface,
                                           .reordered = probe->reordered || probe->reordered_reverse,
                                           .sent_size = probe->size,
                                           .lane = session->setup.lane};
        findings_add(&session->setup.ledger->findings, &tlvs, &context);
    } else if (of_train && probe->train_received > of_train) {
        findings_add_further(&session->setup.ledger->findings, &tlvs,
                             &(struct view_reply){.datagram = reply});
    }
}

static void note_stray(struct session *session, const struct datagram *datagram, enum stray_kind kind,
                       uint16_t ssid)
{
    if (kind >= session->setup.ledger->clues.stray.kind)
        session->setup.ledger->clues.stray = (struct stray){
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
    return packet->own.ssid && packet->own.ssid != session_options(session)->ssid ? STRAY_OTHER_SSID
                                                                                  : STRAY_NONE;
}

enum stray_kind session_unwrap(struct session *session, const struct datagram *reply)
{
    const enum stray_kind kind =
        wrapping_is_bypassed(&session->wrapping, reply->payload) ? STRAY_PLAIN : STRAY_UNAUTHENTIC;
    if (wrapping_remove(&session->wrapping, reply->payload))
        return STRAY_NONE;
    SESSION_COUNT(session, unauthenticated, 1);
    note_stray(session, reply, kind, 0);
    return kind;
}

void session_receive(struct session *session, const struct datagram *reply, const struct moment *moment,
                     const uint32_t *interface_received)
{
    const struct target_options *options = session_options(session);
    if (options->auth && !packet_verify(reply->payload, session->setup.key)) {
        SESSION_COUNT(session, unauthenticated, 1);
        note_stray(session, reply, is_plain_reply(reply->payload) ? STRAY_PLAIN : STRAY_UNAUTHENTIC, 0);
        return;
    }
    const struct packet_reply packet = packet_read_reply(reply->payload, has_long_layout(session));
    const struct sample *probe = window_find(session->window, &packet.sender);
    const enum stray_kind kind = stray_kind_of(session, reply->payload, &packet, probe);
    if (kind != STRAY_NONE) {
        SESSION_COUNT(session, ignored, 1);
        note_stray(session, reply, kind, packet.own.ssid);
        return;
    }
    take_reply(session, reply, &packet, probe, moment, interface_received);
    session->is_answered = true;
    session->setup.ledger->zero_ssid |= options->ssid && !packet.own.ssid;
    if (sends_base_packets(session))
        access_report_abandon(session->setup.ledger->access);
}

void session_receive_foreign(struct session *session, const struct datagram *datagram)
{
    wrapping_remove(&session->wrapping, datagram->payload);
    const struct packet_reply packet = packet_read_reply(datagram->payload, has_long_layout(session));
    SESSION_COUNT(session, ignored, 1);
    note_stray(session, datagram,
               window_find(session->window, &packet.sender) ? STRAY_OTHER_SOURCE : STRAY_UNRELATED, 0);
}

bool session_owns_reply(struct session *session, const struct datagram *reply, bool on_its_member)
{
    const struct target_options *options = session_options(session);
    const struct tlv_request request = target_options_request(options, false);
    struct tlv_reply tlvs;
    tlv_list_read(reply->payload, options->auth, &request, session->setup.key, &tlvs);
    const struct tlv_micro_session ids = tlv_micro_session_read(tlvs.values[TLV_MICRO_SESSION]);
    if (tlvs.fates[TLV_MICRO_SESSION] != TLV_ANSWERED)
        return true;
    if (!on_its_member || ids.sender != ids_of(session).sender ||
        (session->peer_member && ids.reflector != session->peer_member)) {
        SESSION_COUNT(session, misrouted, 1);
        return false;
    }
    session->peer_member = ids.reflector;
    return true;
}

void session_skip_number(struct session *session, uint32_t number)
{
    session->transmitted++;
    session->replies++;
    session->extra_numbers++;
    ledger_skip_number(session->setup.ledger, session->setup.lane, number);
}

void session_mark_loaded(struct session *session, int64_t now)
{
    /* A probe that has been out for much longer than a round trip was lost before the load. */
    const int64_t usual = MAX(tally_spread(&session->setup.ledger->statistics[PERIOD_RUN].elapsed).mean, 0);
    window_mark_loaded(session->window, now - 2 * usual - LOAD_NOTICE);
}

void session_change_reflector(struct session *session)
{
    struct clues *clues = &session->setup.ledger->clues;
    window_change_reflector(session->window);
    session->time_format = (struct time_format){0};
    session->doubts = 0;
    session->peer_member = 0;
    *clues = (struct clues){.route = clues->route};
}
