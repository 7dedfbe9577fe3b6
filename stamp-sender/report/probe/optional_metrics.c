#include "stamp-sender/report/probe/optional_metrics.h"

#include "stamp-sender/probe/blame.h"
#include "stamp/tlv/cos.h"

static bool gets_none(const struct target *target)
{
    return target->ledger.expects_none;
}

static bool has_trains(const struct target *target)
{
    return target->options->tlvs.replies > 1;
}

static bool has_lanes(const struct target *target)
{
    return target_options_tells_lanes(target->options);
}

static bool has_trace(const struct target *target)
{
    return target->tracer;
}

static bool has_members(const struct target *target)
{
    return target->members;
}

static bool judges_ecn(const struct target *target)
{
    return target->ledger.findings.asked & TLV_BIT(TLV_COS) &&
           (target->options->ecn || target->options->tlvs.reply_ecn >= 0);
}

static bool steers(const struct target *target, unsigned type)
{
    return target->ledger.findings.asked & TLV_BIT(type) && tlv_codec_of(type)->steers;
}

static bool is_steered(const struct target *target)
{
    bool any = false;
    for (unsigned type = 1; type < TLV_TYPES; type++)
        any = any || steers(target, type);
    return any;
}

static void write_declined(const struct series *series)
{
    const struct target *target = series->member->target;
    for (unsigned type = 1; type < TLV_TYPES; type++) {
        const struct finding *finding = &target->ledger.findings.of[type];
        if (steers(target, type))
            series_count(series, "", text_words(",tlv=\"%s\"", tlv_codec_of(type)->name).text,
                         finding->failed + finding->unmet);
    }
}

static void write_ecn(const struct series *series)
{
    json_t *tlvs = findings_describe(&series->member->target->ledger.findings, 0);
    const char *way;
    const char *fate;
    json_t *fates;
    json_t *count;
    json_object_foreach(json_object_get(json_object_get(tlvs, "cos"), "ecn"), way, fates)
    {
        json_object_del(fates, "sent");
        json_object_foreach(fates, fate, count)
        {
            series_count(series, "", text_words(",direction=\"%s\",fate=\"%s\"", way, fate).text,
                         (uint64_t)json_integer_value(count));
        }
    }
    json_decref(tlvs);
}

/* Our socket's drops are known before the trains that they belong to are over, but a counter must not fall.
 */
static void write_train_lost(const struct series *series)
{
    uint64_t *exported = &series->member->trend.train_lost;
    target_count_drops(series->member->target);
    *exported = MAX(*exported, counts_train_lost(&series->statistics->counts));
    series_count(series, "", "", *exported);
}

static void write_train_rtt(const struct series *series)
{
    const struct train_delays *trains = series->statistics->trains;
    series_sum(series, "", trains ? trains->rtt.tally.sum : 0, trains ? trains->rtt.tally.count : 0);
}

static void write_paths(const struct series *series)
{
    series_count(series, "", "", series->member->target->lane_count);
}

static struct words fault_labels(enum fault fault, enum fault_way way)
{
    return text_words(",cause=\"%s\",direction=\"%s\"", fault_names[fault], fault_way_names[way]);
}

static void write_suspects(const struct series *series)
{
    const struct comparison *lately = ledger_lately(&series->member->target->ledger);
    for (enum fault fault = FAULT_LOSS; series->statistics->counts.received && fault < FAULTS; fault++) {
        uint64_t counts[FAULT_WAYS] = {0};
        for (size_t lane = 0; lane < series->statistics->part_count; lane++)
            counts[lately->lanes[fault][lane].way]++;
        for (enum fault_way way = FAULT_FORWARD; way < FAULT_WAYS; way++)
            series_count(series, "", fault_labels(fault, way).text, counts[way]);
    }
}

static void write_hop(const struct series *series, const char *fault, const struct blamed *hop)
{
    char address[5 * sizeof(struct words)];
    struct error labels;
    output_metric_label(address, sizeof address, "address",
                        hop->router ? address_ip_text(hop->router).text : "*");
    error_format(&labels, "%s,%s", fault, address);
    series_count(series, "", labels.text, hop->ttl);
}

static void write_hops(const struct series *series)
{
    struct target *target = series->member->target;
    const struct trace *trace = target_trace(target);
    for (enum fault fault = FAULT_LOSS; trace && fault < FAULTS; fault++) {
        for (enum fault_way way = FAULT_FORWARD; way < FAULT_WAYS; way++) {
            const struct blame blame =
                blame_find(trace, ledger_lately(&target->ledger), target->lane_count, fault, way);
            for (size_t i = 0; i < (blame.are_apart ? blame.count : MIN(blame.count, 1)); i++)
                write_hop(series, fault_labels(fault, way).text, &blame.hops[i]);
        }
    }
}

static void for_members(const struct series *series,
                        void (*write)(const struct series *series, const char *labels, size_t lane))
{
    const struct member_names *members = &series->member->target->options->tlvs.members;
    for (size_t lane = 0; lane < members->count; lane++) {
        char labels[8 * IF_NAMESIZE] = ",";
        output_metric_label(labels + 1, sizeof labels - 1, "member", members->names[lane]);
        write(series, labels, lane);
    }
}

static void write_probes_of(const struct series *series, const char *labels, size_t lane)
{
    const struct counts *counts = &series->statistics->parts[lane].counts;
    series_count(series, "", labels, counts->received + counts->lost);
}

static void write_lost_of(const struct series *series, const char *labels, size_t lane)
{
    if (!gets_none(series->member->target))
        series_count(series, "", labels, series->statistics->parts[lane].counts.lost);
}

static void write_rtt_of(const struct series *series, const char *labels, size_t lane)
{
    const struct tally *rtt = &series->statistics->parts[lane].rtt.tally;
    series_sum(series, labels, rtt->sum, rtt->count);
}

static void write_suspicion_of(const struct series *series, const char *labels, size_t lane)
{
    if (series->statistics->counts.received)
        series_count(series, "", labels,
                     comparison_suspects(ledger_lately(&series->member->target->ledger), lane));
}

static void write_member_probes(const struct series *series)
{
    for_members(series, write_probes_of);
}

static void write_member_lost(const struct series *series)
{
    for_members(series, write_lost_of);
}

static void write_member_rtt(const struct series *series)
{
    for_members(series, write_rtt_of);
}

static void write_member_suspicion(const struct series *series)
{
    for_members(series, write_suspicion_of);
}

static bool is_managed(const struct target *target)
{
    return target->keeper;
}

static void write_session(const struct series *series)
{
    series_count(series, "", "", series->member->target->keeper->current != NULL);
}

static void write_connections(const struct series *series)
{
    series_count(series, "", "", series->member->target->keeper->connections);
}

const struct family optional_metrics[OPTIONAL_METRICS] = {
    {"no_reply_total", "counter", "probes for which no reply was to come here", SERIES_COUNT(away),
     .concerns = gets_none},
    {"declined_total", "counter", "replies in which the reflector did not do what this TLV asked",
     write_declined, .concerns = is_steered},
    {"ecn_total", "counter", "packets by what the path did to their ECN bits", write_ecn,
     .concerns = judges_ecn},
    {"ce_slowdowns_total", "counter", "times that CE slowed the probes down", SERIES_COUNT(slowdowns),
     .concerns = judges_ecn},
    {"train_replies_total", "counter", "replies that the trains were to have", SERIES_COUNT(train_expected),
     .concerns = has_trains},
    {"train_lost_total", "counter", "of those, the ones that the path lost", write_train_lost,
     .concerns = has_trains},
    {"train_rtt_seconds", "summary", "round trip by each reply of the trains", write_train_rtt,
     .concerns = has_trains},
    {"paths", "gauge", "paths or members that are probed", write_paths, .concerns = has_lanes},
    {"suspect_paths", "gauge", "those that have lately stood out from the rest", write_suspects,
     .concerns = has_lanes},
    {"suspect_hop", "gauge", "distance of the first hop that they share and the rest avoid", write_hops,
     .concerns = has_trace},
    {"member_probes_total", "counter", "probes on a member link that were answered or lost",
     write_member_probes, .concerns = has_members},
    {"member_lost_total", "counter", "of those, the ones not answered in time", write_member_lost,
     .concerns = has_members},
    {"member_rtt_seconds", "summary", "round trip on a member link", write_member_rtt,
     .concerns = has_members},
    {"member_suspect", "gauge", "1 if it has lately stood out from the rest", write_member_suspicion,
     .concerns = has_members},
    {"wrong_member_total", "counter", "replies discarded, as they came on another member",
     SERIES_COUNT(misrouted), .concerns = has_members},
    {"twamp_session", "gauge", "1 while it has a TWAMP session", write_session, .concerns = is_managed},
    {"twamp_connections_total", "counter", "control connections on which sessions were started",
     write_connections, .concerns = is_managed},
    {"twamp_skipped_total", "counter", "probes that were not sent, for want of a TWAMP session",
     SERIES_COUNT(skipped), .concerns = is_managed},
};
