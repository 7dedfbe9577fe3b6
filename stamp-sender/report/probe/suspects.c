#include "stamp-sender/report/probe/suspects.h"

#include "base/units.h"
#include "stamp-sender/probe/blame.h"
#include "stamp-sender/report/probe/line.h"

#include <inttypes.h>

/* With fewer probes on each lane than this, only a gross difference can show. */
enum { FEW_PROBES = 20 };

/* From this age on, the note tells it. */
#define TRACE_IS_OLD (10 * NANOS_S)

static const char *const way_words[FAULT_WAYS] = {[FAULT_FORWARD] = "forward",
                                                  [FAULT_REVERSE] = "reverse",
                                                  [FAULT_BOTH] = "in both directions",
                                                  [FAULT_LOCAL] = "in this host",
                                                  [FAULT_SOMEWHERE] = "in an unknown direction"};

struct finding_of_lanes {
    const struct target *target;
    const struct statistics *statistics;
    const struct comparison *comparison;
    enum fault fault;
    enum fault_way way;
    struct cohort these, rest;
};

static const char *topic_of(const struct target *target)
{
    return target->members ? "members" : "paths";
}

static void append_subject(struct error *line, const struct finding_of_lanes *finding)
{
    const struct target *target = finding->target;
    if (!target->members) {
        APPEND(line, "%zu of %zu paths", finding->these.count, target->lane_count);
        return;
    }
    APPEND(line, "member%s", text_plural(finding->these.count));
    for (size_t lane = 0, named = 0; lane < target->lane_count; lane++)
        if (finding->comparison->lanes[finding->fault][lane].way == finding->way)
            APPEND(line, "%s %s", named++ ? "," : "", text_lane(target, lane).text);
}

static bool is_only_finding(const struct finding_of_lanes *finding)
{
    return finding->these.count + finding->rest.count == finding->target->lane_count;
}

static struct words others_of(const struct finding_of_lanes *finding)
{
    return is_only_finding(finding)
               ? text_words("the rest")
               : text_words("%zu other%s", finding->rest.count, text_plural(finding->rest.count));
}

static void append_loss(struct error *line, const struct finding_of_lanes *finding)
{
    const bool is_clean = finding->rest.loss <= 0;
    APPEND(line, " lose%s %s%s %s; %s lose%s %s", finding->these.count == 1 ? "s" : "",
           text_percent(finding->these.loss).text, is_clean ? "" : ", the excess", way_words[finding->way],
           others_of(finding).text, finding->rest.count == 1 && !is_only_finding(finding) ? "s" : "",
           is_clean ? "none" : text_percent(finding->rest.loss).text);
}

static void append_delay(struct error *line, const struct finding_of_lanes *finding)
{
    const bool by_median = comparison_goes_by_median(&finding->these, &finding->rest);
    const int64_t theirs = by_median ? finding->these.median : finding->these.mean;
    const int64_t usual = by_median ? finding->rest.median : finding->rest.mean;
    APPEND(line, " %s %s slower %s: a %s round trip of %s, against %s on %s",
           finding->these.count == 1 ? "is" : "are",
           by_median ? units_delay(theirs - usual).text : "more often", way_words[finding->way],
           by_median ? "median" : "mean", units_delay(theirs).text, units_delay(usual).text,
           others_of(finding).text);
}

/* What the suspect lanes through one router lose, or how long they take. */
static struct words share_of(const struct finding_of_lanes *finding, const struct trace *trace,
                             const struct address *router)
{
    struct comparison through = {0};
    for (size_t lane = 0; lane < finding->target->lane_count; lane++)
        if (blame_passes(trace, lane, router))
            through.lanes[finding->fault][lane] = finding->comparison->lanes[finding->fault][lane];
    const struct cohort cohort =
        comparison_cohort(&through, finding->statistics, finding->fault, finding->way);
    return text_words(" (%zu path%s, %s)", cohort.count, text_plural(cohort.count),
                      finding->fault == FAULT_LOSS ? text_percent(cohort.loss).text
                                                   : units_delay(cohort.mean).text);
}

static void append_blame(struct error *line, const struct finding_of_lanes *finding,
                         const struct trace *trace)
{
    const struct blame blame =
        blame_find(trace, finding->comparison, finding->target->lane_count, finding->fault, finding->way);
    const bool is_one = finding->these.count == 1;
    const char *others = is_only_finding(finding) ? "the rest" : "the sound ones";
    if (finding->way == FAULT_REVERSE) {
        APPEND(line, ". The trace cannot say where, as it does not see the way back");
        return;
    }
    if (!blame.count) {
        APPEND(line, ". The trace shows no hop that %s and %s avoid", is_one ? "it passes" : "they share",
               others);
        return;
    }
    APPEND(line, ". %s", blame.are_apart ? "Each passes" : is_one ? "It passes" : "They share");
    for (const struct blamed *hop = blame.hops; hop < blame.hops + blame.count; hop++)
        APPEND(line, "%s hop %u, %s%s",
               hop == blame.hops ? ""
               : blame.are_apart ? ", or"
                                 : ", and",
               hop->ttl, hop->router ? address_ip_text(hop->router).text : "a silent one",
               blame.are_apart ? share_of(finding, trace, hop->router).text : "");
    APPEND(line, ", which %s avoid%s", others,
           finding->way == FAULT_SOMEWHERE ? "; but the fault may as well lie on the way back" : "");
}

static void say_finding(const struct notes *notes, const struct finding_of_lanes *finding)
{
    const struct target *target = finding->target;
    struct error line = {""};
    append_subject(&line, finding);
    (finding->fault == FAULT_LOSS ? append_loss : append_delay)(&line, finding);
    if (target_trace(target) && finding->way != FAULT_LOCAL)
        append_blame(&line, finding, target_trace(target));
    notes_say(notes, topic_of(target), "%s", line.text);
}

static void say_comparison(const struct notes *notes, const struct target *target,
                           const struct summary *summary)
{
    const struct comparison comparison = comparison_make(summary->statistics);
    for (enum fault fault = FAULT_LOSS; fault < FAULTS; fault++) {
        const struct cohort rest = comparison_cohort(&comparison, summary->statistics, fault, FAULT_NONE);
        for (enum fault_way way = FAULT_FORWARD; way < FAULT_WAYS; way++) {
            const struct finding_of_lanes finding = {
                .target = target,
                .statistics = summary->statistics,
                .comparison = &comparison,
                .fault = fault,
                .way = way,
                .these = comparison_cohort(&comparison, summary->statistics, fault, way),
                .rest = rest};
            if (finding.these.count)
                say_finding(notes, &finding);
        }
    }
    if (!comparison_count_suspects(&comparison))
        notes_say(notes, topic_of(target), "none of the %zu stands out from the rest by more than chance%s",
                  target->lane_count,
                  summary_decided(summary) < FEW_PROBES * target->lane_count
                      ? ", but so few probes show little"
                      : "");
}

static void say_trace(const struct notes *notes, const struct target *target, const struct trace *trace)
{
    const int64_t age = clock_monotonic() - target->tracer->finished_at;
    unsigned all = 0;
    unsigned silent = 0;
    for (size_t lane = 0; lane < target->lane_count; lane++) {
        for (int ttl = 1; ttl <= trace_known_length(trace, lane); ttl++) {
            all++;
            silent += !trace_hop(trace, lane, (unsigned)ttl);
        }
    }
    notes_say(notes, "trace", "it sees the forward direction only; replies may take another way%s%s%s",
              silent ? text_words(". %u of %u hops did not answer", silent, all).text : "",
              tracer_is_busy(target->tracer) ? ". It was not finished" : "",
              target->tracer->finished && age >= TRACE_IS_OLD
                  ? text_words(". It is %s old", units_duration(age / NANOS_S * NANOS_S).text).text
                  : "");
}

void suspects_say(const struct notes *notes, const struct target *target, const struct summary *summary)
{
    if (target->lane_count > 1 && summary->counts.received && !summary->counts.away)
        say_comparison(notes, target, summary);
    if (summary->counts.misrouted)
        notes_say(notes, "members",
                  "%" PRIu64
                  " of the lost had a reply that came on another member, which RFC 9534 has us discard; they "
                  "make no member suspect",
                  summary->counts.misrouted);
    if (target_trace(target))
        say_trace(notes, target, target_trace(target));
}
