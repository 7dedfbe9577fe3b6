#include "stamp-sender/report/probe/lanes.h"

#include "stamp-sender/probe/blame.h"
#include "stamp-sender/report/probe/figures.h"
#include "stamp-sender/report/probe/line.h"

#include <inttypes.h>

#define SET json_object_set_new

struct words lanes_prefix(const struct target *target, size_t lane)
{
    if (target_options_lanes(target->options) == 1)
        return (struct words){""};
    return text_words("%s=%s ", target->members ? "member" : "port", text_lane(target, lane).text);
}

void lanes_name(json_t *record, const struct target *target, size_t lane)
{
    if (!target_options_tells_lanes(target->options))
        return;
    SET(record, "source_port", output_json_count(target_port(target, lane) ? target_port(target, lane) : -1));
    SET(record, "member",
        output_json_text(target->members ? target->options->tlvs.members.names[lane] : NULL));
}

static json_t *describe_router(const struct address *router)
{
    return output_json_text(router ? address_ip_text(router).text : NULL);
}

static json_t *describe_hops(const struct trace *trace, size_t lane)
{
    const int length = trace ? trace_length(trace, lane) : TRACE_UNKNOWN;
    json_t *hops = json_array();
    for (int ttl = 1; ttl <= length; ttl++)
        json_array_append_new(hops, describe_router(trace_hop(trace, lane, (unsigned)ttl)));
    return output_json_unless(length == TRACE_UNKNOWN, hops);
}

static json_t *describe_lane(const struct target *target, const struct summary *whole,
                             const struct comparison *comparison, size_t lane)
{
    const struct summary summary = statistics_summary(&whole->statistics->parts[lane]);
    const uint32_t label = target->lanes[lane].endpoint.way.flow_label;
    const uint16_t peer = target->lanes[lane].session.peer_member;
    json_t *object = json_object();
    lanes_name(object, target, lane);
    SET(object, "flow_label", output_json_count(label ? (int64_t)label : -1));
    SET(object, "reflector_member", output_json_count(peer ? peer : -1));
    SET(object, "sent", output_json_total(summary.sent));
    SET(object, "received", output_json_total(summary.counts.received));
    figures_add_loss(object, &summary);
    SET(object, "rtt_ns", figures_spread(&summary.rtt));
    SET(object, "forward_ns", figures_spread(&summary.one_way[FORWARD]));
    SET(object, "reverse_ns", figures_spread(&summary.one_way[REVERSE]));
    SET(object, "suspect", json_boolean(comparison_suspects(comparison, lane)));
    SET(object, "suspect_loss", output_json_text(fault_way_names[comparison->lanes[FAULT_LOSS][lane].way]));
    SET(object, "suspect_delay", output_json_text(fault_way_names[comparison->lanes[FAULT_DELAY][lane].way]));
    SET(object, "hops", describe_hops(target_trace(target), lane));
    return object;
}

static json_t *describe_cohort(struct cohort cohort)
{
    return json_pack("{so so so so}", "count", output_json_total(cohort.count), "loss_ratio",
                     cohort.loss < 0 ? json_null() : json_real(cohort.loss), "rtt_p50_ns",
                     output_json_nanos(cohort.median), "rtt_mean_ns", output_json_nanos(cohort.mean));
}

static json_t *describe_blame(const struct target *target, const struct comparison *comparison,
                              enum fault fault, enum fault_way way)
{
    if (!target_trace(target))
        return json_null();
    const struct blame blame = blame_find(target_trace(target), comparison, target->lane_count, fault, way);
    json_t *hops = json_array();
    for (size_t i = 0; i < blame.count; i++)
        json_array_append_new(hops,
                              json_pack("{si so sb}", "hop", (int)blame.hops[i].ttl, "address",
                                        describe_router(blame.hops[i].router), "shared", !blame.are_apart));
    return hops;
}

static json_t *describe_suspects(const struct target *target, const struct statistics *statistics,
                                 const struct comparison *comparison)
{
    json_t *suspects = json_array();
    for (enum fault fault = FAULT_LOSS; fault < FAULTS; fault++) {
        for (enum fault_way way = FAULT_FORWARD; way < FAULT_WAYS; way++) {
            const struct cohort cohort = comparison_cohort(comparison, statistics, fault, way);
            if (cohort.count)
                json_array_append_new(
                    suspects,
                    json_pack("{ss ss so so so}", "cause", fault_names[fault], "direction",
                              fault_way_names[way], "these", describe_cohort(cohort), "rest",
                              describe_cohort(comparison_cohort(comparison, statistics, fault, FAULT_NONE)),
                              "hops", describe_blame(target, comparison, fault, way)));
        }
    }
    return suspects;
}

void lanes_describe(json_t *record, const struct target *target, const struct summary *summary)
{
    if (!summary->statistics->parts) {
        SET(record, "paths", json_null());
        SET(record, "suspects", json_null());
        return;
    }
    const struct comparison comparison = comparison_make(summary->statistics);
    json_t *paths = json_array();
    for (size_t lane = 0; lane < target->lane_count; lane++)
        json_array_append_new(paths, describe_lane(target, summary, &comparison, lane));
    SET(record, "paths", paths);
    SET(record, "suspects", describe_suspects(target, summary->statistics, &comparison));
}

static struct words count_text(int64_t count)
{
    return count < 0 ? text_words("-") : text_words("%" PRId64, count);
}

static bool has_same_hops(const struct trace *trace, size_t one, size_t other)
{
    bool same = trace_length(trace, one) == trace_length(trace, other) &&
                trace_loose_end(trace, one) == trace_loose_end(trace, other);
    for (int ttl = 1; same && ttl <= trace_length(trace, one); ttl++) {
        const struct address *ours = trace_hop(trace, one, (unsigned)ttl);
        const struct address *theirs = trace_hop(trace, other, (unsigned)ttl);
        same = ours && theirs ? address_same_ip(ours, theirs) : ours == theirs;
    }
    return same;
}

/* Lanes with the same hops have one route. They are numbered from 1, in the order of their first lanes. */
static void number_routes(const struct trace *trace, size_t lanes, uint16_t routes[TARGET_MAX_LANES])
{
    uint16_t count = 0;
    for (size_t lane = 0; lane < lanes; lane++) {
        size_t first = 0;
        while (first < lane && !has_same_hops(trace, first, lane))
            first++;
        routes[lane] = first == lane ? ++count : routes[first];
    }
}

static void print_routes(FILE *out, const struct trace *trace, size_t lanes,
                         const uint16_t routes[TARGET_MAX_LANES])
{
    for (size_t lane = 0, shown = 0; lane < lanes; lane++) {
        char line[TRACE_MAX_HOPS * sizeof(struct words) / 2] = "";
        if (routes[lane] <= shown)
            continue;
        for (int ttl = 1; ttl <= trace_known_length(trace, lane); ttl++) {
            const struct address *router = trace_hop(trace, lane, (unsigned)ttl);
            text_append(line, sizeof line, "%s%s", *line ? " > " : "",
                        router ? address_ip_text(router).text : "*");
        }
        if (trace_loose_end(trace, lane) != TRACE_UNKNOWN)
            text_append(line, sizeof line, "%s(nothing further answers)", *line ? " > " : "");
        text_fold(out, text_words("route %zu", ++shown).text, TEXT_LABEL_WIDTH,
                  *line                       ? line
                  : trace_length(trace, lane) ? "not traced"
                                              : "no router");
    }
}

static void print_lane(FILE *out, const struct target *target, const struct summary *whole, size_t lane)
{
    const struct summary summary = statistics_summary(&whole->statistics->parts[lane]);
    const bool has_direction = !summary_has_no_direction(&summary);
    fprintf(out, "%-*s %6" PRIu64 " %6s %5s %5s %9s %9s", TEXT_LABEL_WIDTH - 1, text_lane(target, lane).text,
            summary.sent, text_percent(summary_loss_ratio(&summary)).text,
            count_text(has_direction ? summary.lost[FORWARD] : -1).text,
            count_text(has_direction ? summary.lost[REVERSE] : -1).text, text_delay(summary.rtt.p50).text,
            text_delay(summary.rtt.p99).text);
}

void lanes_print(FILE *out, const struct target *target, const struct summary *summary)
{
    const struct trace *trace = target_trace(target);
    uint16_t routes[TARGET_MAX_LANES];
    if (!summary->statistics->parts || !summary->sent)
        return;
    const struct comparison comparison = comparison_make(summary->statistics);
    if (trace)
        number_routes(trace, target->lane_count, routes);
    fprintf(out, "\n%-*s %6s %6s %5s %5s %9s %9s%s\n", TEXT_LABEL_WIDTH - 1,
            target->members ? "member" : "source port", "sent", "loss", "fwd", "rev", "p50", "p99",
            trace ? " route" : "");
    for (size_t lane = 0; lane < target->lane_count; lane++) {
        print_lane(out, target, summary, lane);
        if (trace)
            fprintf(out, " %5u", routes[lane]);
        fputs(comparison_suspects(&comparison, lane) ? "  suspect\n" : "\n", out);
    }
    fputc('\n', out);
    if (trace)
        print_routes(out, trace, target->lane_count, routes);
}
