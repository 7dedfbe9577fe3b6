#include "stamp-reflector/reflect/reflect.h"

#include "stamp/tlv/follow_up.h"
#include "stamp/tlv/timestamp_info.h"

/* A loop whose round trip is longer than this is not broken, and does no harm. */
#define LOOP_MEMORY NANOS_MINUTE

/* A request numbered 0 that follows one above this is the counter wrapping. */
#define WRAPPING_FROM UINT32_C(0xfff00000)

void reflect_set_time(struct reflector *reflector, int64_t monotonic_now, struct clock_quality quality)
{
    quality = clock_vouched(quality, reflector->config->clock_error);
    if (quality.error != reflector->quality.error ||
        quality.synchronized != reflector->quality.synchronized) {
        reflector->estimates[false] = wire_estimate_encode(quality, false);
        reflector->estimates[true] = wire_estimate_encode(quality, true);
    }
    reflector->now = monotonic_now;
    reflector->quality = quality;
}

static struct wire_format format_of(const struct reflector *reflector, bool ptp)
{
    return (struct wire_format){ptp, reflector->quality.tai_offset};
}

bool reflect_discard(struct reflector *reflector, enum reflector_counter reason)
{
    reflector->counters[reason]++;
    return false;
}

static bool is_recent(const struct reflector *reflector, const struct reflection *reflection,
                      uint64_t timestamp)
{
    const int64_t time = wire_time_decode(timestamp, format_of(reflector, reflection->policy->ptp));
    const int64_t age = nanos_between(time, reflection->datagram->arrival.time);
    return age > -NANOS_S && age < LOOP_MEMORY;
}

/*
 * A true request has zeros or random padding where a reply has timestamps. An echo service returns our reply
 * with our T2 and T3 in it, and another reflector answers it with our T3 as the copied T1.
 */
static bool is_own_reply(const struct reflector *reflector, const struct reflection *reflection)
{
    const struct packet_reply reply =
        packet_read_reply(reflection->datagram->payload, reflection->policy->auth);
    return is_recent(reflector, reflection, reply.sender.timestamp) ||
           (is_recent(reflector, reflection, reply.received) &&
            is_recent(reflector, reflection, reply.own.timestamp));
}

/* Tries each key of the session, so that one can be rolled over. */
static struct hmac *find_key(const struct reflector *reflector, const struct reflection *reflection)
{
    const struct policy *policy = reflection->policy;
    for (size_t i = 0; i < policy->keys.count; i++) {
        struct hmac *key = reflector->keyring->by_id[policy->keys.ids[i]];
        if (policy->auth ? packet_verify(reflection->datagram->payload, key)
                         : tlv_list_verify(&reflection->tlvs, key))
            return key;
    }
    return NULL;
}

static void check_tlvs(const struct reflector *reflector, struct reflection *reflection)
{
    const struct policy *policy = reflection->policy;
    reflection->tlvs = tlv_list_survey(reflection->datagram->payload, policy->auth);
    if (!(reflection->tlvs.types & TLV_BIT(TLV_HMAC))) {
        reflection->tlvs_trusted = !reflection->tlvs.needs_hmac || !(policy->auth || policy->require_hmac);
    } else if (policy->auth) {
        reflection->tlvs_trusted = tlv_list_verify(&reflection->tlvs, reflection->key);
    } else {
        reflection->key = find_key(reflector, reflection);
        reflection->tlvs_trusted = reflection->key != NULL;
    }
}

static int64_t t1_of(const struct reflector *reflector, const struct packet_header *request)
{
    return wire_time_decode(request->timestamp,
                            format_of(reflector, wire_estimate_is_ptp(request->estimate)));
}

void reflect_measure(const struct reflector *reflector, const struct reflection *reflection)
{
    const struct packet_header *request = &reflection->request;
    one_way_add(session_table_one_way(reflector->sessions, reflection->session), request->sequence,
                nanos_between(t1_of(reflector, request), reflection->datagram->arrival.time),
                reflector->quality.synchronized && wire_estimate_is_synchronized(request->estimate));
}

static struct session_key key_of(const struct datagram *request, uint16_t ssid, uint16_t member, bool auth)
{
    return (struct session_key){.sender = request->remote,
                                .local = request->local,
                                .ssid = ssid,
                                .member = member,
                                .vrf = (unsigned)request->vrf & INT32_MAX,
                                .auth = auth};
}

void reflect_enter(struct reflector *reflector, struct reflection *reflection, uint16_t member)
{
    if (!reflection->policy->stateful)
        return;
    const struct datagram *datagram = reflection->datagram;
    const struct packet_header *request = &reflection->request;
    const bool auth = reflection->policy->auth;
    /* Random padding where the SSID would be must not open a session with every packet. */
    const bool padded =
        !auth && reflection->policy->ssid == POLICY_ANY && packet_has_twamp_padding(datagram->payload);
    const struct session_key key = key_of(datagram, padded ? 0 : request->ssid, member, auth);
    struct session *session =
        session_table_get(reflector->sessions, &key, reflector->now, reflector->config->limits.idle);
    if (!session) {
        reflector->counters[COUNT_TABLE_FULL]++;
        return;
    }
    const int64_t t1 = t1_of(reflector, request);
    /* The HMAC TLV covers the number but not T1, so under it a new start can be forged, and does not lower
     * the top. */
    const bool is_guarded = reflection->policy->require_hmac && !auth;
    if (request->sequence == 0 && t1 > session->newest_t1 && session->sender_sequence < WRAPPING_FROM) {
        const struct session before = *session;
        session_restart(session, reflector->now);
        session->has_top = is_guarded && before.has_top;
        session->top_sequence = before.top_sequence;
    }
    reflection->session = session;
    reflection->is_repeated =
        session->has_top && sequence_distance(request->sequence, session->top_sequence) <= 0;
    if (!reflection->is_repeated && (!is_guarded || reflection->key)) {
        session->has_top = true;
        session->top_sequence = request->sequence;
    }
    reflector->counters[COUNT_SESSIONS_STARTED] += session->received++ == 0;
    session->newest_t1 = MAX(session->newest_t1, t1);
    session->sender_sequence = request->sequence;
    if (session->has_one_way)
        reflect_measure(reflector, reflection);
}

/* Only an entry that names a multicast group answers requests to it, and only those for trains. */
static bool is_for_our_group(const struct reflector *reflector, const struct datagram *request)
{
    const struct policy *policy = policies_match(&reflector->config->policies, request);
    return reflector->hears_groups && policy && policy->reply_trains &&
           address_is_multicast(&policy->local.address) && address_is_multicast(&request->local);
}

static bool is_within_source_rate(const struct reflector *reflector, const struct datagram *request)
{
    const int64_t rate = reflector->config->limits.source_rate;
    return !rate || source_limit_admits(reflector->source_limit, &request->remote, rate, reflector->now);
}

/*
 * On a listener's port, the host of a TWAMP client may be sending STAMP or TWAMP Light as well. Authenticated
 * STAMP has zeros where TWAMP has its timestamp.
 */
static bool is_unmanaged(const struct reflector *reflector, const struct datagram *request)
{
    const struct packet_header header = packet_read_request(request->payload, false);
    const struct session_key key = key_of(request, 0, 0, false);
    return !reflector->only_managed &&
           (!header.timestamp || (header.ssid && !packet_has_twamp_padding(request->payload)) ||
            session_table_find(reflector->sessions, &key));
}

static struct managed_match find_managed(const struct reflector *reflector, const struct datagram *request)
{
    if (!reflector->managed.count || request->to_many)
        return (struct managed_match){0};
    const struct managed_match match = managed_find(&reflector->managed, request);
    return match.by_guess && is_unmanaged(reflector, request) ? (struct managed_match){0} : match;
}

/* TWAMP-Control has settled all that a policy would. */
static bool admit_managed(struct reflector *reflector, struct datagram *request, struct managed *managed,
                          struct reflection *reflection)
{
    static const struct policy policies[] = {{.stateful = true}, {.stateful = true, .auth = true}};
    const struct policy *policy = &policies[twamp_guards_packets(managed->guard.mode)];
    *reflection = (struct reflection){
        .datagram = request, .policy = policy, .session = &managed->session, .managed = managed};
    twamp_guard_open(&managed->guard, request->payload, TWAMP_PROBE);
    if (is_own_reply(reflector, reflection))
        return reflect_discard(reflector, DISCARD_LOOP);
    if (!is_within_source_rate(reflector, request))
        return reflect_discard(reflector, DISCARD_RATE_LIMIT);
    if (!managed_pay(managed, request->payload.size, reflector->now))
        return reflect_discard(reflector, DISCARD_SESSION_RATE);
    reflection->request = packet_read_request(request->payload, policy->auth);
    reflection->request.ssid = 0;
    managed_follow(managed, request, reflection->request.sequence, reflector->now);
    reflector->counters[COUNT_SESSIONS_STARTED] += managed->session.received++ == 0;
    return true;
}

bool reflect_admit(struct reflector *reflector, struct datagram *request, struct reflection *reflection)
{
    const struct config *config = reflector->config;
    reflector->counters[COUNT_REQUESTS]++;
    if (request->payload.size < PACKET_SHORTEST_REQUEST)
        return reflect_discard(reflector, DISCARD_TOO_SHORT);
    if ((request->to_many && !is_for_our_group(reflector, request)) || !request->remote.port ||
        !address_is_unicast(&request->remote))
        return reflect_discard(reflector, DISCARD_NOT_UNICAST);
    const struct managed_match match = find_managed(reflector, request);
    if (match.managed)
        return admit_managed(reflector, request, match.managed, reflection);
    if (match.is_unauthentic || reflector->only_managed)
        return reflect_discard(reflector, match.is_unauthentic ? DISCARD_AUTHENTICATION : DISCARD_NO_SESSION);
    if (request->payload.size < PACKET_SIZE && !config->short_requests)
        return reflect_discard(reflector, DISCARD_SHORT_REFUSED);
    const struct policy *policy = policies_match(&config->policies, request);
    if (!policy)
        return reflect_discard(reflector, DISCARD_NO_SESSION);

    *reflection = (struct reflection){.datagram = request, .policy = policy};
    reflection->key = policy->auth ? find_key(reflector, reflection) : NULL;
    if (policy->auth && !reflection->key)
        return reflect_discard(reflector, DISCARD_AUTHENTICATION);
    if (is_own_reply(reflector, reflection))
        return reflect_discard(reflector, DISCARD_LOOP);
    if (!is_within_source_rate(reflector, request))
        return reflect_discard(reflector, DISCARD_RATE_LIMIT);

    reflection->request = packet_read_request(request->payload, policy->auth);
    check_tlvs(reflector, reflection);
    if (reflect_is_steered(reflection))
        return true;
    if (request->to_many)
        return reflect_discard(reflector, DISCARD_NOT_UNICAST);
    reflect_enter(reflector, reflection, 0);
    return true;
}

static uint8_t sync_source_of(const struct reflector *reflector)
{
    if (reflector->config->sync_source)
        return (uint8_t)reflector->config->sync_source;
    return reflector->quality.synchronized ? SYNC_NTP : SYNC_FREE_RUNNING;
}

static struct tlv_facts gather_facts(const struct reflector *reflector, const struct reflection *reflection)
{
    const struct policy *policy = reflection->policy;
    const struct session *session = reflection->session;
    struct tlv_facts facts = {.request = reflection->datagram,
                              .mac = reflection->mac,
                              .allowed_dscp = policy->allow_dscp,
                              .allows_ecn = policy->allow_ecn,
                              .rulings = reflection->rulings,
                              .disclosed = policy->disclose,
                              .sync_source = sync_source_of(reflector),
                              .time_format = format_of(reflector, policy->ptp),
                              .previous_departure.time = NANOS_UNKNOWN};
    if (*policy->count_interface) {
        facts.counts_known = reflection->counts_known;
        facts.received = (uint32_t)reflection->counts.received;
        facts.sent = (uint32_t)reflection->counts.sent;
    } else if (session) {
        facts.counts_known = true;
        facts.received = (uint32_t)session->received;
        facts.sent = session->sent;
    }
    if (session) {
        facts.previous_sequence = session->sequence - 1;
        facts.previous_departure = session->departure.left;
    }
    return facts;
}

static void note_access(struct reflector *reflector, struct reflection *reflection,
                        struct tlv_access_report report)
{
    uint8_t *codes =
        reflection->session ? reflection->session->access_codes : reflector->stateless_access_codes;
    if (!report.id || codes[report.id] == report.code)
        return;
    codes[report.id] = report.code;
    reflection->access_change = report;
    reflector->counters[COUNT_ACCESS_CHANGES]++;
}

/* Returns the reply's traffic class, which a TLV may change. */
static uint8_t answer_tlvs(struct reflector *reflector, struct reflection *reflection, uint8_t dscp)
{
    if (!reflection->tlvs_trusted) {
        tlv_list_distrust(&reflection->tlvs);
        reflector->counters[COUNT_TLV_INTEGRITY]++;
        return dscp_traffic_class(dscp, 0);
    }
    const struct tlv_facts facts = gather_facts(reflector, reflection);
    struct tlv_effects effects = {.reply_dscp = dscp};
    const unsigned flags = tlv_list_answer(&reflection->tlvs, &facts, &effects, reflection->key);
    reflector->counters[COUNT_TLV_UNRECOGNIZED] += (flags & TLV_UNRECOGNIZED) != 0;
    reflector->counters[COUNT_TLV_MALFORMED] += (flags & TLV_MALFORMED) != 0;
    note_access(reflector, reflection, (struct tlv_access_report){effects.access_id, effects.access_code});
    return dscp_traffic_class(effects.reply_dscp, effects.reply_ecn);
}

static void write_reply(const struct reflector *reflector, const struct reflection *reflection)
{
    const struct datagram *datagram = reflection->datagram;
    const struct policy *policy = reflection->policy;
    const uint16_t estimate = reflector->estimates[policy->ptp];
    const struct packet_reply reply = {
        .own = {.sequence = reflection->session ? reflection->number : reflection->request.sequence,
                .estimate =
                    reflect_wants(reflection, TLV_FOLLOW_UP) ? wire_estimate_mark(estimate) : estimate,
                .ssid = reflection->request.ssid},
        .received = wire_time_encode(datagram->arrival.time, format_of(reflector, policy->ptp)),
        .sender = reflection->request,
        .ttl = datagram->ttl ? datagram->ttl : UINT8_MAX,
    };
    packet_write_reply(datagram->payload, policy->auth, &reply);
}

static uint8_t reply_dscp(const struct reflection *reflection)
{
    const uint8_t dscp = dscp_of(reflection->datagram->traffic_class);
    if (reflection->managed)
        return reflection->managed->terms.dscp;
    return reflection->policy->allow_dscp >> dscp & 1 ? dscp : 0;
}

void reflect_answer(struct reflector *reflector, struct reflection *reflection)
{
    struct datagram *datagram = reflection->datagram;
    const struct managed *managed = reflection->managed;
    const size_t least = managed ? twamp_packet_size(managed->guard.mode, TWAMP_REPLY) : PACKET_SIZE;
    const uint8_t dscp = reply_dscp(reflection);
    if (reflection->session)
        reflection->number = reflection->session->sequence;
    datagram->payload.size = MAX(datagram->payload.size, least);
    write_reply(reflector, reflection);
    datagram->traffic_class =
        reflection->tlvs.list.size ? answer_tlvs(reflector, reflection, dscp) : dscp_traffic_class(dscp, 0);
    if (reflection->session) {
        reflection->session->sequence++;
        reflection->session->sent++;
        departure_begin(&reflection->session->departure, NANOS_UNKNOWN);
        reflection->session->awaited = NULL;
    }
}

void reflect_seal(const struct reflector *reflector, const struct reflection *reflection, int64_t t3)
{
    const struct policy *policy = reflection->policy;
    const struct bytes packet = reflection->datagram->payload;
    const uint64_t timestamp = wire_time_encode(t3, format_of(reflector, policy->ptp));
    if (reflection->managed && policy->auth) {
        /* A reply that has had to wait is sealed again, and so must first be in plain text again. */
        write_reply(reflector, reflection);
        packet_write_time(packet, true, timestamp);
        twamp_guard_seal(&reflection->managed->guard, packet, TWAMP_REPLY);
    } else {
        packet_seal(packet, timestamp, policy->auth ? reflection->key : NULL);
    }
    if (reflect_is_latest(reflection))
        departure_begin(&reflection->session->departure, t3);
}

void reflect_withdraw(const struct reflection *reflection)
{
    if (reflect_is_latest(reflection))
        departure_begin(&reflection->session->departure, NANOS_UNKNOWN);
    if (reflection->session && reflection->session->sent)
        reflection->session->sent--;
}
