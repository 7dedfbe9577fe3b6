#include "stamp-sender/tlv/findings.h"

#include "net/dscp.h"
#include "stamp-sender/figures/sample.h"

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

/* Adds how far a counter has moved, modulo 2^32. One that a reordered reply shows lower has not moved. */
static void advance(uint64_t *total, uint32_t *last, uint32_t value)
{
    if (sequence_distance(value, *last) > 0) {
        *total += value - *last;
        *last = value;
    }
}

static void add_direct(struct direct_totals *totals, const struct tlv_direct *direct,
                       const struct findings_context *context)
{
    struct tlv_direct *last = &totals->last;
    const bool fell = sequence_distance(context->number, totals->last_number) <= 0 ||
                      sequence_distance(direct->sender_sent, last->sender_sent) < 0 ||
                      sequence_distance(direct->reflector_received, last->reflector_received) < 0 ||
                      sequence_distance(direct->reflector_sent, last->reflector_sent) < 0;
    if (!totals->based || (fell && !context->reordered)) { /* a counter has started again */
        totals->based = true;
        *last = *direct;
        totals->last_received = context->received;
        totals->last_number = context->number;
        return;
    }
    totals->spans++;
    advance(&totals->forward_sent, &last->sender_sent, direct->sender_sent);
    advance(&totals->forward_received, &last->reflector_received, direct->reflector_received);
    advance(&totals->reverse_sent, &last->reflector_sent, direct->reflector_sent);
    advance(&totals->reverse_received, &totals->last_received, context->received);
    if (sequence_distance(context->number, totals->last_number) > 0)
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
    /* More received than sent, either way, shows that the two ends do not count the same packets. */
    const bool comparable =
        totals->forward_sent >= totals->forward_received && totals->reverse_sent >= totals->reverse_received;
    return totals->spans && comparable ? (int64_t)(sent - received) : -1;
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
