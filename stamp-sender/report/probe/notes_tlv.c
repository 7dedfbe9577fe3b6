/* Each TLV answers an operator's question. */
#include "stamp-sender/report/probe/notes.h"

#include "net/dscp.h"

#include <inttypes.h>

/* An address and port of which either may not have been told. */
static struct words seen_text(const struct address *seen)
{
    if (seen->family == AF_UNSPEC)
        return text_words("port %u", seen->port);
    return seen->port ? address_text(seen) : address_ip_text(seen);
}

static void on_end(const struct notes *notes, const char *end, const struct address *ours,
                   const struct address *seen)
{
    if (findings_translated(ours, seen) > 0)
        notes_say(notes, "location", "a NAT rewrote the %s %s to %s", end, address_text(ours).text,
                  seen_text(seen).text);
    else if (seen->family != AF_UNSPEC || seen->port)
        notes_say(notes, "location", "the %s %s arrived unchanged", end, seen_text(seen).text);
    else
        notes_say(notes, "location", "the reflector does not tell the %s", end);
}

static void on_location(const struct notes *notes, const struct findings *findings)
{
    const struct tlv_location *location = &findings->values.location;
    on_end(notes, "source", &findings->local, &location->source);
    on_end(notes, "destination", &findings->remote, &location->destination);
    if (findings->mapping_changes)
        notes_say(notes, "location", "the NAT changed its mapping %" PRIu64 " time%s",
                  findings->mapping_changes, text_plural(findings->mapping_changes));
    if (location->mac.size)
        notes_say(notes, "location", "the last hop's MAC address is %s",
                  link_address_text(&location->mac).text);
    if (findings->mac_changes)
        notes_say(notes, "location", "the last hop changed %" PRIu64 " time%s", findings->mac_changes,
                  text_plural(findings->mac_changes));
}

static void on_timestamp_info(const struct notes *notes, const struct tlv_timestamp_info *info)
{
    notes_say(notes, "timestamp-info", "the reflector takes T2 in %s (clock: %s) and T3 in %s (clock: %s)",
              tlv_method_name(info->method_in).text, tlv_sync_source_name(info->source_in).text,
              tlv_method_name(info->method_out).text, tlv_sync_source_name(info->source_out).text);
}

static struct words share(uint64_t count, uint64_t total)
{
    return count == total ? (struct words){""} : text_words(" (%" PRIu64 " of %" PRIu64 ")", count, total);
}

static void on_marking(const struct notes *notes, const char *way, const struct marking_change *change,
                       uint64_t total)
{
    if (change->count)
        notes_say(notes, "cos", "%s: sent %s, arrived as %s%s", way, dscp_name(change->sent).text,
                  dscp_name(change->arrived).text, share(change->count, total).text);
    else
        notes_say(notes, "cos", "%s: %s arrived unchanged", way, dscp_name(change->sent).text);
}

static void on_cos(const struct notes *notes, const struct findings *findings)
{
    const uint64_t total = findings->answered[TLV_COS];
    const struct marking_change *ecn = &findings->forward_ecn;
    on_marking(notes, "forward", &findings->forward_dscp, total);
    if (ecn->count)
        notes_say(notes, "cos", "forward: ECN sent %s, arrived as %s%s", dscp_ecn_name(ecn->sent),
                  dscp_ecn_name(ecn->arrived), share(ecn->count, total).text);
    if (findings->dscp_refusals)
        notes_say(notes, "cos", "reverse: the reflector's policy refused %s%s",
                  dscp_name(findings->values.cos.reply_dscp).text,
                  share(findings->dscp_refusals, total).text);
    if (findings->dscp_refusals < total)
        on_marking(notes, "reverse", &findings->reverse_dscp, total - findings->dscp_refusals);
    if (findings->reply_ecn)
        notes_say(notes, "cos", "reverse: replies arrive with ECN %s", dscp_ecn_name(findings->reply_ecn));
}

static void on_count(const struct notes *notes, const char *way, uint64_t sent, uint64_t received,
                     int64_t lost)
{
    if (lost >= 0)
        notes_say(notes, "direct", "%s: %" PRId64 " of %" PRIu64 " packets lost", way, lost, sent);
    else
        notes_say(notes, "direct",
                  "%s: %" PRIu64 " packets sent and %" PRIu64
                  " received; the ends count different things, or the path duplicates",
                  way, sent, received);
}

static void on_direct(const struct notes *notes, const struct findings *findings, uint64_t socket_drops)
{
    const struct direct_totals *direct = &findings->direct;
    if (!direct->spans) {
        notes_say(notes, "direct", "it takes two replies to count anything");
        return;
    }
    on_count(notes, "forward", direct->forward_sent, direct->forward_received,
             findings_direct_forward_loss(findings));
    on_count(notes, "reverse", direct->reverse_sent, direct->reverse_received,
             findings_direct_reverse_loss(findings, socket_drops));
}

static void on_failures(const struct notes *notes, const struct findings *findings)
{
    static const char *const reasons[TLV_FATES] = {
        [TLV_UNSUPPORTED] = "the reflector does not understand or serve",
        [TLV_REJECTED] = "malformed, as the reflector sees or returns it:",
        [TLV_UNREAD] = "not read, because of a malformed TLV before it:",
        [TLV_DISTRUSTED] = "the reflector's HMAC check failed (the key may differ); discarded",
        [TLV_UNVERIFIED] = "the replies' HMAC TLV is wrong or missing (the key may differ); discarded",
    };
    for (unsigned fate = TLV_UNSUPPORTED; fate < TLV_FATES; fate++) {
        char names[400] = "";
        for (unsigned type = 1; type < TLV_TYPES; type++)
            if (findings->failed[type] && findings->failure[type] == fate)
                text_append(
                    names, sizeof names, "%s%s%s", *names ? ", " : "", tlv_codec_of(type)->name,
                    share(findings->failed[type], findings->failed[type] + findings->answered[type]).text);
        if (*names)
            notes_say(notes, "TLVs", "%s %s", reasons[fate], names);
    }
}

static void on_raw(const struct notes *notes, const struct findings *findings)
{
    struct raw_tlvs raw = findings->raw;
    struct tlv tlv;
    bool any = false;
    for (struct tlv_walk walk = tlv_walk((struct bytes){raw.octets, raw.size}); tlv_next(&walk, &tlv);
         any = true) {
        char digits[2 * TARGET_RAW_TLVS_SIZE + 1];
        text_hex(digits, sizeof digits, tlv.value);
        notes_say(notes, "raw TLV", "type %u came back with flags 0x%02x (%s)%s%s", tlv.type, tlv.flags,
                  tlv_flags_meaning(tlv.flags), *digits ? " and value " : "", digits);
    }
    if (!any)
        notes_say(notes, "raw TLV", "it did not come back in a form that can be trusted");
}

void notes_on_tlvs(const struct notes *notes, const struct target *target, const struct summary *summary)
{
    const struct findings *findings = &target->session.findings;
    const struct access_report *access = &target->session.access;
    if (findings->answered[TLV_LOCATION])
        on_location(notes, findings);
    if (findings->answered[TLV_TIMESTAMP_INFO])
        on_timestamp_info(notes, &findings->values.timestamp_info);
    if (findings->answered[TLV_COS])
        on_cos(notes, findings);
    if (findings->answered[TLV_DIRECT])
        on_direct(notes, findings, summary->counts.socket_drops);
    if (access->outcome != ACCESS_NONE)
        notes_say(notes, "access-report", "%s %s: %s after %u transmission%s",
                  tlv_access_id_name(access->value.id).text, tlv_access_code_name(access->value.code).text,
                  access_outcome_name(access->outcome), access->transmissions,
                  text_plural(access->transmissions));
    if (findings->answered[TLV_HMAC])
        notes_say(
            notes, "hmac", "the TLVs were verified in both directions%s",
            share(findings->answered[TLV_HMAC], findings->answered[TLV_HMAC] + findings->failed[TLV_HMAC])
                .text);
    on_failures(notes, findings);
    if (target->options->raw_tlvs.size && summary->counts.received)
        on_raw(notes, findings);
}
