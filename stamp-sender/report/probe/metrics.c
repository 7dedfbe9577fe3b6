#include "stamp-sender/report/probe/metrics.h"

#include "base/log.h"
#include "base/output.h"
#include "stamp-sender/report/probe/optional_metrics.h"

#include <inttypes.h>
#include <math.h>

enum { TARGETS_A_PART = 16 };

static const char *const way_labels[DIRECTIONS] = {",direction=\"forward\"", ",direction=\"reverse\""};

static void write_histogram(const struct series *series, const char *labels,
                            const struct trend_histogram *histogram)
{
    static struct words bounds[TREND_BOUNDS + 1] = {[TREND_BOUNDS] = {"+Inf"}};
    uint64_t below = 0;
    for (size_t i = 0; i <= TREND_BOUNDS; i++) {
        if (!*bounds[i].text)
            bounds[i] = text_words("%g", (double)trend_bounds[i] / 1e9);
        below += histogram->buckets[i];
        series_count(series, "_bucket", text_words("%s,le=\"%s\"", labels, bounds[i].text).text, below);
    }
    series_sum(series, labels, histogram->sum, histogram->count);
}

static void write_up(const struct series *series)
{
    const struct member *member = series->member;
    if (member->trend.state != TREND_UNDECIDED || *member->target->trouble.text ||
        target_is_down(member->target))
        series_count(series, "", "", member->trend.state == TREND_UP && !target_is_down(member->target));
}

static void write_waiting(const struct series *series)
{
    series_count(series, "", "", target_is_waiting(series->member->target));
}

static void write_probes(const struct series *series)
{
    series_count(series, "", "", series->statistics->counts.received + series->statistics->counts.lost);
}

static struct summary losses(const struct series *series)
{
    struct summary summary = {0};
    target_count_drops(series->member->target);
    statistics_split(series->statistics, &summary);
    return summary;
}

static void write_local_loss(const struct series *series)
{
    series_count(series, "", "", losses(series).lost_local);
}

static void write_undirected_loss(const struct series *series)
{
    series_count(series, "", "", losses(series).lost_unknown);
}

/* A late reply can take a loss out of its direction again, but a counter must not fall. */
static void write_directed_loss(const struct series *series)
{
    const struct summary summary = losses(series);
    int64_t *exported = series->member->trend.lost;
    for (size_t way = 0; way < DIRECTIONS && summary.lost[way] >= 0; way++) {
        exported[way] = MAX(exported[way], summary.lost[way]);
        series_count(series, "", way_labels[way], (uint64_t)exported[way]);
    }
}

static void write_synchronized(const struct series *series)
{
    if (series->statistics->counts.received)
        series_count(series, "", "", series->member->trend.synchronized);
}

static void write_rtt(const struct series *series)
{
    write_histogram(series, "", &series->member->trend.rtt);
}

static void write_one_way(const struct series *series)
{
    for (size_t way = 0; way < DIRECTIONS && series->member->trend.one_way[way].count; way++)
        write_histogram(series, way_labels[way], &series->member->trend.one_way[way]);
}

static void write_ipdv(const struct series *series)
{
    for (size_t way = 0; way < DIRECTIONS; way++) {
        const struct tally *ipdv = &series->statistics->ipdv[way];
        series_sum(series, way_labels[way], ipdv->sum, ipdv->count);
    }
}

static void write_host_queue(const struct series *series)
{
    const struct tally *waits = &series->statistics->host_queue;
    series_sum(series, "", waits->sum, waits->count);
}

static void write_loaded_rtt(const struct series *series)
{
    write_histogram(series, "", &series->member->trend.loaded_rtt);
}

static void write_real(const struct series *series, const char *labels, bool is_known, double value)
{
    if (is_known && isfinite(value))
        fprintf(series->out, "stamp_sender_%s{%s%s} %.3f\n", series->name, series->label, labels, value);
}

static void write_rate(const struct series *series, const char *labels,
                       const struct capacity_account *account)
{
    write_real(series, labels, account->has_result, account->rate);
}

static void write_sustained(const struct series *series, const char *labels,
                            const struct capacity_account *account)
{
    write_real(series, labels, account->has_result, account->sustained);
}

static void write_bound(const struct series *series, const char *labels,
                        const struct capacity_account *account)
{
    if (account->has_result)
        series_count(series, "", labels, account->lower_bound);
}

static void write_age(const struct series *series, const char *labels, const struct capacity_account *account)
{
    write_real(series, labels, account->has_result, (double)(clock_monotonic() - account->measured_at) / 1e9);
}

static void write_tests(const struct series *series, const char *labels,
                        const struct capacity_account *account)
{
    for (size_t outcome = 0; outcome < CAPACITY_OUTCOMES; outcome++)
        series_count(series, "",
                     text_words("%s,outcome=\"%s\"", labels, capacity_outcome_names[outcome]).text,
                     account->tests[outcome]);
}

static void write_octets(const struct series *series, const char *labels,
                         const struct capacity_account *account)
{
    series_count(series, "", labels, account->octets);
}

static bool gets_replies(const struct target *target)
{
    return !target->ledger.expects_none;
}

#define OF_WAY(function) .write_way = (function), .is_of_load = true

static const struct family families[] = {
    {"up", "gauge", "1 if the latest decided probe was answered", write_up},
    {"probes_total", "counter", "probes that were answered or lost", write_probes},
    {"received_total", "counter", "probes answered in time", SERIES_COUNT(received)},
    {"lost_total", "counter", "probes not answered in time", SERIES_COUNT(lost), .concerns = gets_replies},
    {"lost_by_direction_total", "counter", "lost probes whose direction is known", write_directed_loss},
    {"lost_locally_total", "counter", "lost probes that this host did not send, or whose reply it dropped",
     write_local_loss},
    {"late_total", "counter", "replies after the timeout", SERIES_COUNT(late)},
    {"duplicates_total", "counter", "replies beyond the first", SERIES_COUNT(duplicates)},
    {"reordered_total", "counter", "replies out of order", SERIES_COUNT(reordered)},
    {"missed_total", "counter", "sending times that this host could not keep", SERIES_COUNT(missed)},
    {"auth_failures_total", "counter", "packets that failed authentication", SERIES_COUNT(unauthenticated)},
    {"clocks_synchronized", "gauge", "1 if both clocks claimed to be synchronized in the latest reply",
     write_synchronized},
    {"rtt_seconds", "histogram", "round trip without the time inside the reflector", write_rtt},
    {"one_way_delay_seconds", "histogram", "one-way delay, while both clocks are synchronized",
     write_one_way},
    {"ipdv_seconds", "summary", "absolute difference between the delays of consecutive probes", write_ipdv},
    {"host_queue_seconds", "summary", "wait of answered probes in this host's transmit queues",
     write_host_queue},
    {"waiting", "gauge", "1 while its name, interface or source address is awaited", write_waiting},
    {"lost_without_direction", "gauge", "lost probes whose direction is not known, or not yet",
     write_undirected_loss, .concerns = gets_replies},
    {"new_ports_total", "counter", "source ports taken after a silence", SERIES_COUNT(new_ports)},
    {"loaded_probes_total", "counter", "of the probes, those that met a capacity test of ours",
     SERIES_COUNT(loaded), .is_of_load = true},
    {"loaded_lost_total", "counter", "of those, the ones that were sent and lost", SERIES_COUNT(loaded_lost),
     .is_of_load = true},
    {"loaded_rtt_seconds", "histogram", "their round trip, which the other delays leave out",
     write_loaded_rtt, .is_of_load = true},
    {"capacity_bits_per_second", "gauge", "IP-layer capacity in the last valid test", OF_WAY(write_rate)},
    {"capacity_sustained_bits_per_second", "gauge", "the rate that held once bursts were spent",
     OF_WAY(write_sustained)},
    {"capacity_lower_bound", "gauge", "1 if that test did not fill the path", OF_WAY(write_bound)},
    {"capacity_age_seconds", "gauge", "time since that test", OF_WAY(write_age)},
    {"capacity_tests_total", "counter", "capacity tests by their outcome", OF_WAY(write_tests)},
    {"capacity_bytes_total", "counter", "IP octets of load that this host sent or received",
     OF_WAY(write_octets)},
};

enum { ROWS = COUNT_OF(families) + OPTIONAL_METRICS };

static void write_member(const struct family *family, FILE *out, struct member *member)
{
    struct series series;
    uint64_t count;
    if (family->concerns && !family->concerns(member->target))
        return;
    series.out = out;
    series.name = family->name;
    series.member = member;
    series.statistics = &member->target->ledger.statistics[PERIOD_RUN];
    output_metric_label(series.label, sizeof series.label, "target", member->target->options->name);
    memcpy(&count, (const char *)&series.statistics->counts + family->count, sizeof count);
    if (family->write)
        family->write(&series);
    else if (!family->write_way)
        series_count(&series, "", "", count);
    for (size_t way = 0; family->write_way && way < WAYS; way++)
        if (member->capacity.ways[way].is_tested)
            family->write_way(&series, text_words(",direction=\"%s\"", capacity_way_names[way]).text,
                              &member->capacity.ways[way]);
}

static bool is_needed(const struct family *family, const struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->count; i++) {
        const struct member *member = fleet->members[i];
        if (family->is_of_load
                ? member->capacity.ways[WAY_DOWN].is_tested || member->capacity.ways[WAY_UP].is_tested
                : !family->concerns || family->concerns(member->target))
            return true;
    }
    return false;
}

static void write_process(const struct metrics_source *source, FILE *out)
{
    output_metric_family(out, "stamp_sender_dropped_lines_total", "counter",
                         "lines that their reader did not take in time");
    fprintf(out, "stamp_sender_dropped_lines_total{stream=\"stdout\"} %" PRIu64 "\n",
            spool_dropped(source->output));
    fprintf(out, "stamp_sender_dropped_lines_total{stream=\"stderr\"} %" PRIu64 "\n", log_dropped());
    output_metric_family(out, "stamp_sender_reload_failed", "gauge", "1 if the latest reload was refused");
    fprintf(out, "stamp_sender_reload_failed %d\n", source->reload_failed);
}

/*
 * The page goes through all targets for each metric in turn. The cursor holds the metric, and the serial of
 * the next target, so that a reload in the middle neither repeats a target nor passes one over.
 */
static bool write_part(void *context, FILE *out, size_t *cursor)
{
    const struct metrics_source *source = context;
    const struct fleet *fleet = source->fleet;
    const size_t row = *cursor % ROWS;
    const size_t serial = *cursor / ROWS;
    const struct family *family =
        row < COUNT_OF(families) ? &families[row] : &optional_metrics[row - COUNT_OF(families)];
    const bool is_left_out = !serial && !is_needed(family, fleet);
    size_t index = is_left_out ? fleet->count : fleet_seek(fleet, serial);
    if (!serial && !is_left_out)
        output_metric_family(out, text_words("stamp_sender_%s", family->name).text, family->type,
                             family->help);
    for (const size_t end = MIN(index + TARGETS_A_PART, fleet->count); index < end; index++)
        write_member(family, out, fleet->members[index]);
    *cursor = index < fleet->count ? fleet->members[index]->serial * ROWS + row : row + 1;
    if (index < fleet->count || row + 1 < ROWS)
        return true;
    write_process(source, out);
    return false;
}

struct page metrics_page(struct metrics_source *source)
{
    return (struct page){write_part, source};
}
