#include "stamp-sender/findings.h"

#include "net/dscp.h"
#include "stamp-sender/sample.h"

static void add_location(struct findings *findings, const struct tlv_location *location,
                         const struct datagram *reply)
{
    const struct tlv_location *last = &findings->values.location;
    if (findings->answered[TLV_LOCATION]) {
        findings->mapping_changes += address_equal(&findings->local, &reply->local) &&
                                     !address_equal(&last->source, &location->source);
        findings->mac_changes +=
            last->mac.size && location->mac.size && memcmp(&last->mac, &location->mac, sizeof last->mac) != 0;
    }
    findings->values.location = *location;
    findings->local = reply->local;
    findings->remote = reply->remote;
}

static void compare(struct marking_change *change, uint8_t sent, uint8_t arrived)
{
    change->count += sent != arrived;
    if (sent != arrived || !change->count) {
        change->sent = sent;
        change->arrived = arrived;
    }
}

static void add_cos(struct findings *findings, const struct tlv_cos *cos,
                    const struct findings_context *context)
{
    findings->values.cos = *cos;
    compare(&findings->forward_dscp, dscp_of(context->sent_class), cos->arrived_dscp);
    compare(&findings->forward_ecn, dscp_ecn_of(context->sent_class), cos->arrived_ecn);
    findings->reply_ecn = dscp_ecn_of(context->reply->traffic_class);
    findings->dscp_refusals += cos->refused;
    if (!cos->refused) /* otherwise only the way out can be judged, RFC 8972 section 4.4 */
        compare(&findings->reverse_dscp, cos->reply_dscp, dscp_of(context->reply->traffic_class));
}

/* Differences are taken modulo 2^32. One that seems to go back means that a counter has started again. */
static void add_direct(struct direct_totals *totals, const struct tlv_direct *direct,
                       const struct findings_context *context)
{
    const int32_t forward_sent = sequence_distance(direct->sender_sent, totals->last.sender_sent);
    const int32_t forward_received =
        sequence_distance(direct->reflector_received, totals->last.reflector_received);
    const int32_t reverse_sent = sequence_distance(direct->reflector_sent, totals->last.reflector_sent);
    const int32_t reverse_received = sequence_distance(context->received, totals->last_received);
    if (totals->based && sequence_distance(context->number, totals->last_number) > 0 && forward_sent >= 0 &&
        forward_received >= 0 && reverse_sent >= 0 && reverse_received >= 0) {
        totals->spans++;
        totals->forward_sent += (uint32_t)forward_sent;
        totals->forward_received += (uint32_t)forward_received;
        totals->reverse_sent += (uint32_t)reverse_sent;
        totals->reverse_received += (uint32_t)reverse_received;
    }
    totals->based = true;
    totals->last = *direct;
    totals->last_received = context->received;
    totals->last_number = context->number;
}

void findings_add(struct findings *findings, const struct tlv_reply *tlvs,
                  const struct findings_context *context)
{
    if (tlvs->fates[TLV_LOCATION] == TLV_ANSWERED)
        add_location(findings, &tlvs->values.location, context->reply);
    if (tlvs->fates[TLV_TIMESTAMP_INFO] == TLV_ANSWERED)
        findings->values.timestamp_info = tlvs->values.timestamp_info;
    if (tlvs->fates[TLV_COS] == TLV_ANSWERED)
        add_cos(findings, &tlvs->values.cos, context);
    if (tlvs->fates[TLV_DIRECT] == TLV_ANSWERED && context->counted)
        add_direct(&findings->direct, &tlvs->values.direct, context);
    if (tlvs->fates[TLV_FOLLOW_UP] == TLV_ANSWERED && tlvs->values.follow_up.timestamp)
        findings->values.follow_up = tlvs->values.follow_up;
    if (tlvs->raw.size) {
        findings->raw.size = tlvs->raw.size;
        bytes_write(BYTES_OF(findings->raw.octets), 0, tlvs->raw.data, tlvs->raw.size);
    }
    for (size_t type = 0; type < TLV_TYPES; type++) {
        if (tlvs->fates[type] == TLV_ANSWERED) {
            findings->answered[type]++;
        } else if (tlvs->fates[type] != TLV_NOT_ASKED) {
            findings->failed[type]++;
            findings->failure[type] = tlvs->fates[type];
        }
    }
}

int findings_translated(const struct address *ours, const struct address *seen)
{
    const bool has_ip = seen->family != AF_UNSPEC;
    if ((has_ip && !address_same_ip(ours, seen)) || (seen->port && seen->port != ours->port))
        return 1;
    return has_ip && seen->port ? 0 : -1;
}

static int64_t shortfall(const struct direct_totals *totals, uint64_t sent, uint64_t received)
{
    return totals->spans && sent >= received ? (int64_t)(sent - received) : -1;
}

int64_t findings_direct_forward_loss(const struct findings *findings)
{
    return shortfall(&findings->direct, findings->direct.forward_sent, findings->direct.forward_received);
}

int64_t findings_direct_reverse_loss(const struct findings *findings, uint64_t socket_drops)
{
    const int64_t missing =
        shortfall(&findings->direct, findings->direct.reverse_sent, findings->direct.reverse_received);
    return missing < 0 ? missing : missing - (int64_t)MIN((uint64_t)missing, socket_drops);
}
