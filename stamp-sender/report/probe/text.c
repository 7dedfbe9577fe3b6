/* The report for people: a line a reply, then a summary. */
#include "stamp-sender/report/probe/text.h"

#include "base/units.h"
#include "stamp-sender/report/probe/notes.h"
#include "stamp-sender/report/probe/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { LABEL_WIDTH = 16, HISTOGRAM_ROWS = 8, BAR_WIDTH = 40 };

struct words text_name(const struct target *target)
{
    struct words name;
    text_clean(name.text, sizeof name.text, target->options->name);
    return name;
}

struct words text_delay(int64_t nanos)
{
    if (nanos == NANOS_UNKNOWN)
        return text_words("-");
    return llabs(nanos) < 100000 * NANOS_S ? units_delay(nanos)
                                           : text_words("%.0f d", (double)nanos / (double)NANOS_DAY);
}

struct words text_percent(double ratio)
{
    if (ratio < 0)
        return text_words("-");
    /* Neither a little loss nor nearly total loss is rounded into none or all. */
    if (ratio > 0.9995 && ratio < 1)
        return text_words(">99.9%%");
    return ratio > 0 && ratio < 0.00001 ? text_words("<.001%%")
                                        : text_words(ratio < 0.01 ? "%.1g%%" : "%.3g%%", 100 * ratio);
}

static void begin(const struct target *target)
{
    if (!target)
        return;
    const struct target_options *options = target->options;
    const bool is_name = options->host.literal.family == AF_UNSPEC;
    printf("STAMP %s%s%s%s, %zu octets every %s, SSID %d%s\n", is_name ? text_name(target).text : "",
           is_name ? " (" : "", address_text(target_address(target)).text, is_name ? ")" : "",
           target_options_probe_size(options), units_duration(options->interval).text, (int)options->ssid,
           options->auth ? ", authenticated" : "");
}

static void print_reply(const struct sample *sample)
{
    const struct delays delays = sample_delays(sample);
    printf("seq=%u rtt=%s", sample->sequence, units_delay(delays.rtt).text);
    if (delays.rtt == NANOS_UNKNOWN && delays.elapsed != NANOS_UNKNOWN)
        printf(" (at most %s)", units_delay(delays.elapsed).text);
    if (delays.forward != NANOS_UNKNOWN) {
        const char *doubt = sample_is_synchronized(sample) ? "" : "?";
        printf(" fwd=%s%s rev=%s%s", text_delay(delays.forward).text, doubt, text_delay(delays.reverse).text,
               doubt);
    }
}

static void event(const struct target *target, const struct probe_event *event)
{
    const struct sample *sample = event->sample;
    if (event->kind == PROBE_SETTLED) {
        if (sample->fate == SAMPLE_LOST)
            printf("seq=%u lost: no reply in %s\n", sample->sequence,
                   units_duration(target->options->timeout).text);
        else if (sample->fate == SAMPLE_UNSENT)
            printf("seq=%u lost: this host could not send it\n", sample->sequence);
        return;
    }
    print_reply(sample);
    if (event->kind != PROBE_ANSWERED)
        printf(event->kind == PROBE_LATE ? " (late)" : " (duplicate)");
    else if (sample->reordered)
        printf(" (reordered)");
    if (event->corrected)
        printf(" [#%u was %s]", event->corrected->sequence,
               units_delay(sample_delays(event->corrected).rtt).text);
    putchar('\n');
}

struct text_notes {
    const char *topic; /* of the last one */
    const char *heading;
};

static void print_note(void *context, const char *topic, const char *sentence)
{
    struct text_notes *state = context;
    char clean[1024];
    if (state->heading)
        printf("\n--- %s ---\n", state->heading);
    text_clean(clean, sizeof clean, sentence);
    text_fold(stdout, strcmp(topic, state->topic) == 0 ? "" : topic, LABEL_WIDTH, clean);
    *state = (struct text_notes){topic, NULL};
}

void text_print_notes(const struct target *target, const struct summary *summary, const char *heading)
{
    struct text_notes state = {"", heading};
    const struct notes notes = {print_note, &state};
    notes_on_tlvs(&notes, target, summary);
    notes_on_run(&notes, target, summary);
}

static struct words by_direction(const int64_t counts[DIRECTIONS], uint64_t total)
{
    if (counts[FORWARD] < 0 || !total)
        return (struct words){""};
    return text_words(" (%" PRId64 " forward, %" PRId64 " reverse)", counts[FORWARD], counts[REVERSE]);
}

static void print_counts(const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    char line[400] = "";
    printf("%" PRIu64 " sent, %" PRIu64 " received, %" PRIu64 " lost (%s)", summary->sent, counts->received,
           counts->lost, text_percent(summary_loss_ratio(summary)).text);
    if (counts->pending)
        printf(", %" PRIu64 " still under way", counts->pending);
    putchar('\n');
    if (counts->lost) {
        if (summary->lost[FORWARD] >= 0)
            text_append(line, sizeof line, "%" PRId64 " forward, %" PRId64 " reverse, ",
                        summary->lost[FORWARD], summary->lost[REVERSE]);
        if (summary->lost_local)
            text_append(line, sizeof line, "%" PRIu64 " in this host, ", summary->lost_local);
        text_append(line, sizeof line, "%" PRIu64 " in an unknown direction%s",
                    summary->lost_unknown - summary->lost_local,
                    summary->lost[FORWARD] < 0 && counts->received
                        ? " (the reflector is not known to be stateful)"
                        : "");
        text_fold(stdout, "loss", LABEL_WIDTH, line);
        text_fold(stdout, "", LABEL_WIDTH,
                  text_words("%" PRIu64 " burst%s, longest %" PRIu64 ", mean %.1f", counts->bursts,
                             text_plural(counts->bursts), counts->longest_burst,
                             (double)counts->lost / (double)counts->bursts)
                      .text);
    }
    if (counts->late)
        printf("%-*s%" PRIu64 " of the lost came after the timeout\n", LABEL_WIDTH, "late", counts->late);
    if (counts->duplicates)
        printf("%-*s%" PRIu64 "%s\n", LABEL_WIDTH, "duplicates", counts->duplicates,
               by_direction(summary->duplicated, counts->duplicates).text);
    if (counts->reordered)
        printf("%-*s%" PRIu64 "%s\n", LABEL_WIDTH, "reordered", counts->reordered,
               by_direction(summary->reordered, counts->reordered).text);
}

static void print_spread(const char *label, const struct spread *spread)
{
    const int64_t cells[] = {spread->min, spread->p50, spread->mean, spread->p90, spread->p99, spread->max};
    if (spread->max == NANOS_UNKNOWN)
        return;
    printf("%-*s", LABEL_WIDTH - 1, label);
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        printf(" %9s", text_delay(cells[i]).text);
    putchar('\n');
}

static void print_delays(const struct summary *summary)
{
    printf("\n%-*s %9s %9s %9s %9s %9s %9s\n", LABEL_WIDTH - 1, "", "min", "p50", "mean", "p90", "p99",
           "max");
    print_spread("round trip", &summary->rtt);
    if (summary->rtt.max == NANOS_UNKNOWN)
        print_spread("with residence", &summary->elapsed);
    print_spread(summary->synchronized ? "forward" : "forward?", &summary->one_way[FORWARD]);
    print_spread(summary->synchronized ? "reverse" : "reverse?", &summary->one_way[REVERSE]);
    print_spread("residence", &summary->residence);
    print_spread("host queue", &summary->host_queue);
    print_spread("PDV forward", &summary->pdv[FORWARD]);
    print_spread("PDV reverse", &summary->pdv[REVERSE]);
    print_spread("IPDV forward", &summary->ipdv[FORWARD]);
    print_spread("IPDV reverse", &summary->ipdv[REVERSE]);
    putchar('\n');
}

/* The rows are of equal width, or where the values span an order of magnitude, of equal ratio. */
static void print_histogram(const struct distribution *rtt)
{
    const double low = (double)MAX(rtt->tally.min, 1);
    const double high = (double)rtt->tally.max;
    const int rows = (int)MIN(HISTOGRAM_ROWS, rtt->tally.count);
    int64_t bounds[HISTOGRAM_ROWS];
    uint64_t counts[HISTOGRAM_ROWS];
    uint64_t below = 0;
    uint64_t most = 1;
    if (high <= low)
        return;
    for (int row = 0; row < rows; row++) {
        const double part = (row + 1.0) / rows;
        bounds[row] = row + 1 == rows ? rtt->tally.max
                                      : llround(high > 10 * low ? low * pow(high / low, part)
                                                                : low + (high - low) * part);
        counts[row] = distribution_count_to(rtt, bounds[row]) - below;
        below += counts[row];
        most = MAX(most, counts[row]);
    }
    for (int row = 0; row < rows; row++) {
        const int length = (int)((counts[row] * BAR_WIDTH + most - 1) / most);
        printf("%-*s%9s |%.*s %" PRIu64 "\n", LABEL_WIDTH, row ? "" : "round trips to",
               text_delay(bounds[row]).text, length, "########################################", counts[row]);
    }
    putchar('\n');
}

static struct words hops_text(const struct spread *hops)
{
    if (hops->min == NANOS_UNKNOWN)
        return text_words("unknown");
    return hops->min == hops->max ? units_number(hops->min)
                                  : text_words("%d to %d", (int)hops->min, (int)hops->max);
}

static struct words origins_text(const uint64_t origins[TIMESTAMP_ORIGINS], uint64_t total)
{
    struct words words = {""};
    for (unsigned origin = TIMESTAMP_ORIGINS; origin-- > 0;)
        if (origins[origin])
            text_append(words.text, sizeof words.text, "%s%s%s", *words.text ? " and " : "",
                        timestamp_origin_name(origin),
                        origins[origin] == total ? "" : text_words(" (%" PRIu64 ")", origins[origin]).text);
    return words;
}

static void print_circumstances(const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    char line[400];
    if (summary->synchronized)
        text_fold(stdout, "one-way", LABEL_WIDTH,
                  text_words("both clocks claim to be synchronized; error: %s",
                             units_delay(summary->clock_error).text)
                      .text);
    else if (summary->one_way[FORWARD].min != NANOS_UNKNOWN)
        text_fold(stdout, "one-way", LABEL_WIDTH, "unreliable (?): the clocks are not both synchronized");
    printf("%-*s%s forward, %s reverse\n", LABEL_WIDTH, "hops", hops_text(&summary->hops[FORWARD]).text,
           hops_text(&summary->hops[REVERSE]).text);
    snprintf(line, sizeof line, "T1 %s, T4 %s; Follow-Up corrected T3 in %" PRIu64 " of %" PRIu64 "%s",
             origins_text(counts->t1_origins, counts->received).text,
             origins_text(counts->t4_origins, counts->received).text, counts->corrected, counts->received,
             counts->corrected_by_hardware
                 ? text_words(" (%" PRIu64 " in hardware)", counts->corrected_by_hardware).text
                 : "");
    text_fold(stdout, "timestamps", LABEL_WIDTH, line);
}

static void print_interval(const struct target *target, const struct summary *summary)
{
    printf("%.19sZ %s sent=%" PRIu64 " lost=%" PRIu64, units_date(clock_realtime()).text,
           text_name(target).text, summary->sent, summary->counts.lost);
    if (summary->counts.lost && summary->lost[FORWARD] >= 0)
        printf(" fwd=%" PRId64 " rev=%" PRId64, summary->lost[FORWARD], summary->lost[REVERSE]);
    printf(" p50=%s p99=%s jitter=%s\n", text_delay(summary->rtt.p50).text, text_delay(summary->rtt.p99).text,
           text_delay(summary->ipdv_rtt.mean).text);
}

static void print_summary(const struct target *target, const struct summary *summary, enum period period)
{
    if (period == PERIOD_INTERVAL) {
        print_interval(target, summary);
        return;
    }
    printf("\n--- %s STAMP statistics ---\n", text_name(target).text);
    print_counts(summary);
    if (summary->elapsed.max != NANOS_UNKNOWN) {
        print_delays(summary);
        print_histogram(&target->session.statistics[PERIOD_RUN].rtt);
    }
    if (summary->counts.received)
        print_circumstances(summary);
    text_print_notes(target, summary, NULL);
}

const struct report text_report = {.begin = begin, .event = event, .summary = print_summary};
