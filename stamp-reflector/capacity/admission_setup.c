/* Setup requests, checked in the order that each version has. */
#include "stamp-reflector/capacity/admission.h"

/* Longer than a signature holds: the window on either side, and the rounding to seconds. */
#define REPLAY_MEMORY ((2 * PDU_AUTH_WINDOW + 2) * NANOS_S)

static enum capacity_counter fate_of(enum pdu_verdict verdict)
{
    if (verdict == PDU_AUTHENTIC)
        return CAPACITY_SETUPS;
    return verdict == PDU_BAD_TIME ? CAPACITY_REFUSED_TIME : CAPACITY_REFUSED_DIGEST;
}

/* The early versions name no key, so each is tried. */
static enum capacity_counter check_digest(const struct admission *admission, struct bytes payload,
                                          int64_t unix_time, struct applicant *applicant)
{
    const struct setup_pdu *request = &applicant->request;
    enum pdu_verdict verdict = PDU_BAD_DIGEST;
    for (size_t i = 0; i < admission->policy.keys.count && verdict == PDU_BAD_DIGEST; i++) {
        if (!request->early && admission->policy.keys.values[i] != request->key_id)
            continue;
        if (request->early || request->version < 20) {
            verdict = pdu_auth_check_old(
                &admission->keys[i], bytes_slice(payload, 0, pdu_size(PDU_SETUP, request->early ? 8 : 11)),
                unix_time);
        } else {
            const struct pdu_auth auth = pdu_auth_derive(&admission->keys[i], request, true);
            verdict = pdu_auth_check(&auth, payload, unix_time);
            if (verdict != PDU_BAD_DIGEST) /* a stranger gets nothing signed */
                applicant->auth = auth;
        }
    }
    return fate_of(verdict);
}

static struct roster_claim claim_of(const struct applicant *applicant)
{
    return (struct roster_claim){applicant->request.bandwidth & SETUP_UPSTREAM,
                                 applicant_stated_rate(applicant)};
}

static bool is_in_doubt(const struct admission *admission, const struct applicant *applicant, int64_t now)
{
    return roster_in_doubt(&admission->roster, &admission->policy, applicant, claim_of(applicant), now);
}

static bool lacks_rate(const struct admission *admission, const struct applicant *applicant)
{
    const struct roster_claim claim = claim_of(applicant);
    return claim.rate &&
           claim.rate > roster_rate_left(&admission->roster, &admission->policy, applicant, claim.upstream);
}

bool admission_setup_waits(const struct admission *admission, const struct applicant *applicant, int64_t now)
{
    return now - applicant->asked_at < ADMISSION_SETUP_WAIT && is_in_doubt(admission, applicant, now);
}

enum capacity_counter admission_review_setup(const struct admission *admission,
                                             const struct applicant *applicant, int64_t now)
{
    if (is_in_doubt(admission, applicant, now))
        return CAPACITY_SETUPS;
    return lacks_rate(admission, applicant)
               ? CAPACITY_REFUSED_RATE
               : roster_judge(&admission->roster, &admission->policy, applicant, now);
}

static enum capacity_counter check_request(const struct admission *admission,
                                           const struct applicant *applicant)
{
    const struct capacity_policy *policy = &admission->policy;
    const struct setup_pdu *request = &applicant->request;
    const bool keyed = policy->keys.count > 0;
    if (!capacity_policy_speaks(policy, request->version) || request->early != pdu_is_early(request->version))
        return CAPACITY_REFUSED_VERSION;
    if (!request->early &&
        (request->flow_index >= request->flow_count || request->flow_count > policy->max_flows))
        return CAPACITY_REFUSED_FLOWS;
    if (lacks_rate(admission, applicant) && !is_in_doubt(admission, applicant, applicant->asked_at))
        return CAPACITY_REFUSED_RATE;
    if (keyed != (request->auth_mode != PDU_AUTH_NONE))
        return keyed ? CAPACITY_REFUSED_KEY_MISSING : CAPACITY_REFUSED_KEY_UNEXPECTED;
    if (request->auth_mode > (request->version == 20 ? PDU_AUTH_STATUS_TOO : PDU_AUTH_CONTROL) ||
        (policy->signed_status && request->auth_mode != PDU_AUTH_STATUS_TOO))
        return CAPACITY_REFUSED_MODE;
    return CAPACITY_SETUPS;
}

static bool was_seen(const struct admission *admission, uint64_t digest, int64_t now)
{
    for (size_t i = 0; i < MIN(admission->replay_count, ADMISSION_REPLAYS); i++)
        if (admission->replays[i].digest == digest && now - admission->replays[i].seen < REPLAY_MEMORY)
            return true;
    return false;
}

static bool remember(struct admission *admission, uint64_t digest, int64_t now)
{
    struct signed_setup *oldest = &admission->replays[admission->replay_count % ADMISSION_REPLAYS];
    if (admission->replay_count >= ADMISSION_REPLAYS && now - oldest->seen < REPLAY_MEMORY)
        return false;
    *oldest = (struct signed_setup){digest, now};
    admission->replay_count++;
    return true;
}

/* A signed request is good for one try, even if that is refused. */
static enum capacity_counter find_room(struct admission *admission, struct bytes payload,
                                       const struct applicant *applicant, int64_t now)
{
    const uint64_t digest = bytes_get(pdu_auth_digest(payload), 0, sizeof digest);
    if (!admission->policy.enabled)
        return CAPACITY_REFUSED_DISABLED;
    if (roster_find(&admission->roster, applicant))
        return CAPACITY_SETUPS;
    if (applicant->auth.mode && was_seen(admission, digest, now))
        return CAPACITY_DISCARDED_REPLAY;
    if (applicant->auth.mode && !remember(admission, digest, now))
        return CAPACITY_REFUSED_RESOURCES;
    return admission_review_setup(admission, applicant, now);
}

enum capacity_counter admission_judge_setup(struct admission *admission, const struct datagram *datagram,
                                            struct instant instant, struct applicant *applicant)
{
    const struct setup_pdu *request = &applicant->request;
    *applicant =
        (struct applicant){.client = datagram->remote, .asked_at = instant.now, .vrf = datagram->vrf};
    if (datagram->to_many || !address_is_unicast(&datagram->remote) || !datagram->remote.port)
        return CAPACITY_DISCARDED_ADDRESS;
    if (!allow_list_has(&admission->policy.allow, &datagram->remote))
        return CAPACITY_DISCARDED_NOT_ALLOWED;
    if (!pdu_decode_setup(datagram->payload, &applicant->request) || request->command != SETUP_REQUEST ||
        request->code != SETUP_NO_CODE)
        return CAPACITY_DISCARDED_MALFORMED;

    enum capacity_counter digest = CAPACITY_SETUPS;
    if (request->auth_mode != PDU_AUTH_NONE && admission->policy.keys.count)
        digest = check_digest(admission, datagram->payload, instant.unix_time, applicant);
    if (digest != CAPACITY_SETUPS && !request->early && request->version >= 20)
        return digest;
    const enum capacity_counter fate = check_request(admission, applicant);
    if (fate != CAPACITY_SETUPS || digest != CAPACITY_SETUPS)
        return fate != CAPACITY_SETUPS ? fate : digest;
    return find_room(admission, datagram->payload, applicant, instant.now);
}

struct bytes admission_answer_setup(const struct admission *admission, const struct applicant *applicant,
                                    enum capacity_counter fate, uint16_t test_port, struct instant instant,
                                    struct bytes out)
{
    static const uint8_t codes[CAPACITY_COUNTERS] = {
        [CAPACITY_SETUPS] = SETUP_ACCEPTED,
        [CAPACITY_REFUSED_VERSION] = SETUP_BAD_VERSION,
        [CAPACITY_REFUSED_FLOWS] = SETUP_BAD_FLOWS,
        [CAPACITY_REFUSED_KEY_UNEXPECTED] = SETUP_KEY_UNEXPECTED,
        [CAPACITY_REFUSED_KEY_MISSING] = SETUP_KEY_REQUIRED,
        [CAPACITY_REFUSED_MODE] = SETUP_BAD_MODE,
        [CAPACITY_REFUSED_DIGEST] = SETUP_BAD_DIGEST,
        [CAPACITY_REFUSED_TIME] = SETUP_BAD_TIME,
        [CAPACITY_REFUSED_RATE] = SETUP_NO_BANDWIDTH,
        [CAPACITY_REFUSED_CLIENT_BUSY] = SETUP_NO_ROOM,
        [CAPACITY_REFUSED_SERVER_BUSY] = SETUP_NO_ROOM,
        [CAPACITY_REFUSED_TOO_OFTEN] = SETUP_NO_ROOM,
        [CAPACITY_REFUSED_RESOURCES] = SETUP_NO_ROOM,
        [CAPACITY_REFUSED_DISABLED] = SETUP_NO_ROOM,
    };
    struct setup_pdu response = applicant->request;
    const bool current = !response.early && response.version >= 20;
    if (!codes[fate] || (fate == CAPACITY_REFUSED_DIGEST && current && !admission->policy.explain))
        return (struct bytes){0};
    response.command = SETUP_RESPONSE;
    response.code = codes[fate];
    response.test_port = test_port;
    if (fate == CAPACITY_REFUSED_VERSION)
        response.version = capacity_policy_newest_version(&admission->policy);
    out = pdu_encode_setup(&response, out);
    pdu_auth_sign(&applicant->auth, out, instant.unix_time);
    return out;
}

enum capacity_counter admission_read_activation(const struct seat *seat, const struct datagram *datagram,
                                                struct instant instant, struct activation_pdu *request)
{
    /* The port may differ: some NATs map each destination anew. */
    if (datagram->to_many || !address_same_ip(&datagram->remote, &seat->applicant.client) ||
        !datagram->remote.port)
        return CAPACITY_DISCARDED_ADDRESS;
    if (!pdu_decode_activation(datagram->payload, seat->applicant.request.version, request) ||
        request->code != ACTIVATION_NO_CODE)
        return CAPACITY_DISCARDED_MALFORMED;
    const enum pdu_verdict verdict =
        pdu_auth_check(&seat->applicant.auth, datagram->payload, instant.unix_time);
    return verdict == PDU_AUTHENTIC ? CAPACITY_FLOWS : fate_of(verdict);
}
