#include "stamp-sender/report/probe/metrics.h"

#include "base/output.h"

#include <inttypes.h>

enum { TARGETS_A_PART = 16 };

/* One target's lines of one metric. What was not measured has no line. */
struct series {
    FILE *out;
    const char *name;
    char label[6 * TARGET_NAME_SIZE];
    struct member *member;
    const struct statistics *statistics;
};

struct family {
    const char *name, *type, *help;
    void (*write)(const struct series *series);
    size_t count; /* without a function: the offset of a member of struct counts */
};

static const char *const way_labels[DIRECTIONS] = {",direction=\"forward\"", ",direction=\"reverse\""};

static void write_count(const struct series *series, const char *suffix, const char *labels, uint64_t value)
{
    fprintf(series->out, "stamp_sender_%s%s{%s%s} %" PRIu64 "\n", series->name, suffix, series->label, labels,
            value);
}

static void write_sum(const struct series *series, const char *labels, double nanos, uint64_t count)
{
    fprintf(series->out, "stamp_sender_%s_sum{%s%s} %.9f\n", series->name, series->label, labels,
            nanos / 1e9);
    write_count(series, "_count", labels, count);
}

static void write_histogram(const struct series *series, const char *labels,
                            const struct trend_histogram *histogram)
{
    static struct words bounds[TREND_BOUNDS + 1] = {[TREND_BOUNDS] = {"+Inf"}};
    uint64_t below = 0;
    for (size_t i = 0; i <= TREND_BOUNDS; i++) {
        if (!*bounds[i].text)
            bounds[i] = text_words("%g", (double)trend_bounds[i] / 1e9);
        below += histogram->buckets[i];
        write_count(series, "_bucket", text_words("%s,le=\"%s\"", labels, bounds[i].text).text, below);
    }
    write_sum(series, labels, histogram->sum, histogram->count);
}

static void write_up(const struct series *series)
{
    if (series->member->trend.settled || *series->member->target->trouble.text)
        write_count(series, "", "", series->member->trend.up);
}

static void write_probes(const struct series *series)
{
    write_count(series, "", "", series->statistics->counts.received + series->statistics->counts.lost);
}

static struct summary losses(const struct series *series)
{
    struct summary summary = {0};
    endpoint_count_drops(&series->member->target->endpoint);
    statistics_split(series->statistics, &summary);
    return summary;
}

static void write_local_loss(const struct series *series)
{
    write_count(series, "", "", losses(series).lost_local);
}

/* A late reply can take a loss out of its direction again, but a counter must not fall. */
static void write_directed_loss(const struct series *series)
{
    const struct summary summary = losses(series);
    int64_t *exported = series->member->trend.lost;
    for (size_t way = 0; way < DIRECTIONS && summary.lost[way] >= 0; way++) {
        exported[way] = MAX(exported[way], summary.lost[way]);
        write_count(series, "", way_labels[way], (uint64_t)exported[way]);
    }
}

static void write_synchronized(const struct series *series)
{
    if (series->statistics->counts.received)
        write_count(series, "", "", series->member->trend.synchronized);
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
        write_sum(series, way_labels[way], ipdv->sum, ipdv->count);
    }
}

static void write_host_queue(const struct series *series)
{
    const struct tally *waits = &series->statistics->host_queue;
    write_sum(series, "", waits->sum, waits->count);
}

#define COUNT(member) .count = offsetof(struct counts, member)

static const struct family families[] = {
    {"up", "gauge", "1 if the latest decided probe was answered", write_up},
    {"probes_total", "counter", "probes that were answered or lost", write_probes},
    {"received_total", "counter", "probes answered in time", COUNT(received)},
    {"lost_total", "counter", "probes not answered in time", COUNT(lost)},
    {"lost_by_direction_total", "counter", "lost probes whose direction is known", write_directed_loss},
    {"lost_locally_total", "counter", "lost probes that this host did not send, or whose reply it dropped",
     write_local_loss},
    {"late_total", "counter", "replies after the timeout", COUNT(late)},
    {"duplicates_total", "counter", "replies beyond the first", COUNT(duplicates)},
    {"reordered_total", "counter", "replies out of order", COUNT(reordered)},
    {"missed_total", "counter", "sending times that this host could not keep", COUNT(missed)},
    {"auth_failures_total", "counter", "packets that failed authentication", COUNT(unauthenticated)},
    {"clocks_synchronized", "gauge", "1 if both clocks claimed to be synchronized in the latest reply",
     write_synchronized},
    {"rtt_seconds", "histogram", "round trip without the time inside the reflector", write_rtt},
    {"one_way_delay_seconds", "histogram", "one-way delay, while both clocks are synchronized",
     write_one_way},
    {"ipdv_seconds", "summary", "absolute difference between the delays of consecutive probes", write_ipdv},
    {"host_queue_seconds", "summary", "wait of answered probes in this host's transmit queues",
     write_host_queue},
};

/* The cursor counts through all targets for each metric in turn. */
static bool write_part(void *context, FILE *out, size_t *cursor)
{
    const struct fleet *fleet = context;
    const struct family *family = &families[*cursor / fleet->count];
    const size_t first = *cursor % fleet->count;
    const size_t end = MIN(first + TARGETS_A_PART, fleet->count);
    struct series series = {out, family->name};
    if (first == 0)
        output_metric_family(out, text_words("stamp_sender_%s", family->name).text, family->type,
                             family->help);
    for (size_t i = first; i < end; i++) {
        series.member = &fleet->members[i];
        series.statistics = &series.member->target->session.statistics[PERIOD_RUN];
        output_metric_label(series.label, sizeof series.label, "target",
                            series.member->target->options->name);
        uint64_t count;
        memcpy(&count, (const char *)&series.statistics->counts + family->count, sizeof count);
        if (family->write)
            family->write(&series);
        else
            write_count(&series, "", "", count);
    }
    *cursor += end - first;
    return *cursor < COUNT_OF(families) * fleet->count;
}

struct page metrics_page(struct fleet *fleet)
{
    return (struct page){write_part, fleet};
}
