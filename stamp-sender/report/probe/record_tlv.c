/* What the TLVs told, as JSON. A member that a reflector did not tell is null. */
#include "stamp-sender/report/probe/record.h"

#define SET json_object_set_new

static json_t *unless(bool unknown, json_t *value)
{
    if (!unknown)
        return value;
    json_decref(value);
    return json_null();
}

static void describe_end(json_t *object, const char *end, const struct address *ours,
                         const struct address *seen)
{
    const int translated = findings_translated(ours, seen);
    SET(object, text_words("%s_ip", end).text,
        unless(seen->family == AF_UNSPEC, json_string(address_ip_text(seen).text)));
    SET(object, text_words("%s_port", end).text, unless(!seen->port, json_integer(seen->port)));
    SET(object, text_words("%s_nat", end).text, unless(translated < 0, json_boolean(translated)));
}

static void describe_location(json_t *object, const struct findings *findings)
{
    const struct tlv_location *location = &findings->values.location;
    describe_end(object, "source", &findings->local, &location->source);
    describe_end(object, "destination", &findings->remote, &location->destination);
    SET(object, "source_mac",
        unless(!location->mac.size, json_string(link_address_text(&location->mac).text)));
    SET(object, "mapping_changes", record_count(findings->mapping_changes));
    SET(object, "mac_changes", record_count(findings->mac_changes));
}

static void describe_timestamp_info(json_t *object, const struct tlv_timestamp_info *info)
{
    SET(object, "sync_source_in",
        unless(!info->source_in, json_string(tlv_sync_source_name(info->source_in).text)));
    SET(object, "method_in", unless(!info->method_in, json_string(tlv_method_name(info->method_in).text)));
    SET(object, "sync_source_out",
        unless(!info->source_out, json_string(tlv_sync_source_name(info->source_out).text)));
    SET(object, "method_out", unless(!info->method_out, json_string(tlv_method_name(info->method_out).text)));
}

static json_t *marking(const struct marking_change *change)
{
    return json_pack("{si si so}", "sent", change->sent, "arrived", change->arrived, "changed",
                     record_count(change->count));
}

static void describe_cos(json_t *object, const struct findings *findings)
{
    SET(object, "forward_dscp", marking(&findings->forward_dscp));
    SET(object, "forward_ecn", marking(&findings->forward_ecn));
    SET(object, "reverse_dscp",
        unless(findings->dscp_refusals == findings->answered[TLV_COS], marking(&findings->reverse_dscp)));
    SET(object, "reverse_ecn", json_integer(findings->reply_ecn));
    SET(object, "refused", record_count(findings->dscp_refusals));
}

static json_t *flow(const struct direct_totals *direct, uint64_t sent, uint64_t received, int64_t lost)
{
    return unless(!direct->spans, json_pack("{so so so}", "sent", record_count(sent), "received",
                                            record_count(received), "lost", output_json_count(lost)));
}

static void describe_values(json_t *object, enum tlv_type type, const struct findings *findings,
                            const struct summary *summary)
{
    const struct direct_totals *direct = &findings->direct;
    const struct tlv_follow_up *follow_up = &findings->values.follow_up;
    if (type == TLV_LOCATION) {
        describe_location(object, findings);
    } else if (type == TLV_TIMESTAMP_INFO) {
        describe_timestamp_info(object, &findings->values.timestamp_info);
    } else if (type == TLV_COS) {
        describe_cos(object, findings);
    } else if (type == TLV_DIRECT) {
        SET(object, "forward",
            flow(direct, direct->forward_sent, direct->forward_received,
                 findings_direct_forward_loss(findings)));
        SET(object, "reverse",
            flow(direct, direct->reverse_sent, direct->reverse_received,
                 findings_direct_reverse_loss(findings, summary->counts.socket_drops)));
    } else if (type == TLV_FOLLOW_UP) {
        SET(object, "method",
            unless(!follow_up->timestamp, json_string(tlv_method_name(follow_up->method).text)));
    }
}

static void describe_access(json_t *object, const struct access_report *access)
{
    SET(object, "id", json_string(tlv_access_id_name(access->value.id).text));
    SET(object, "state", json_string(tlv_access_code_name(access->value.code).text));
    SET(object, "outcome", json_string(access_outcome_name(access->outcome)));
    SET(object, "transmissions", json_integer(access->transmissions));
}

static json_t *describe_raw(const struct findings *findings)
{
    json_t *list = json_array();
    struct raw_tlvs raw = findings->raw;
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk((struct bytes){raw.octets, raw.size}); tlv_next(&walk, &tlv);) {
        char digits[2 * TARGET_RAW_TLVS_SIZE + 1];
        text_hex(digits, sizeof digits, tlv.value);
        json_array_append_new(list,
                              json_pack("{si si ss}", "type", tlv.type, "flags", tlv.flags, "value", digits));
    }
    return list;
}

json_t *record_tlvs(const struct target *target, const struct summary *summary)
{
    static const char *const statuses[TLV_FATES] = {NULL,     "answered",  "unsupported", "malformed",
                                                    "unread", "integrity", "unverified"};
    const struct findings *findings = &target->session.findings;
    const struct access_report *access = &target->session.access;
    const unsigned asked = target_options_request(target->options, access->outcome != ACCESS_NONE).types;
    json_t *tlvs = json_object();
    for (unsigned type = 1; type < TLV_TYPES; type++) {
        if (!(asked & TLV_BIT(type)))
            continue;
        json_t *object = json_pack(
            "{so so so}", "status",
            output_json_text(statuses[findings->answered[type] ? TLV_ANSWERED : findings->failure[type]]),
            "answered", record_count(findings->answered[type]), "failed",
            record_count(findings->failed[type]));
        if (findings->answered[type])
            describe_values(object, type, findings, summary);
        if (type == TLV_ACCESS_REPORT)
            describe_access(object, access);
        SET(tlvs, text_identifier(tlv_codec_of(type)->name).text, object);
    }
    if (target->options->raw_tlvs.size)
        SET(tlvs, "raw", describe_raw(findings));
    return tlvs;
}
