/* The report for people: a line a reply, then a summary. */
#include "stamp-sender/report/probe/text.h"

#include "base/units.h"
#include "stamp-sender/report/probe/lanes.h"
#include "stamp-sender/report/probe/line.h"
#include "stamp-sender/report/probe/notes.h"
#include "stamp-sender/report/probe/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { HISTOGRAM_ROWS = 8, BAR_WIDTH = 40 };

/* A correction is shown if it is at least one part in so many of the round trip. */
enum { NOTABLE_CORRECTION = 100 };

static const char *protocol_of(const struct target *target)
{
    return target->keeper ? "TWAMP" : "STAMP";
}

static void heading(FILE *out, const struct target *target)
{
    const struct target_options *options = target->options;
    const bool is_name = options->host.literal.family == AF_UNSPEC;
    const struct words session =
        target->keeper ? text_words("%s mode%s", twamp_mode_name(keeper_mode(target->keeper)),
                                    target->lane_count > 1
                                        ? ""
                                        : text_words(", UDP port %u", target_reflector(target)->port).text)
                       : text_words("SSID %d%s", (int)options->ssid, options->auth ? ", authenticated" : "");
    fprintf(
        out, "%s %s%s%s%s, %zu octets every %s%s, %s\n", protocol_of(target),
        is_name ? text_name(target).text : "", is_name ? " (" : "", address_text(target_address(target)).text,
        is_name ? ")" : "", target_options_probe_size(options), units_duration(options->interval).text,
        target->lane_count > 1
            ? text_words(" on each of %zu %s", target->lane_count, target->members ? "members" : "paths").text
            : "",
        session.text);
}

static void print_reply(FILE *out, const struct sample *sample)
{
    const struct delays delays = sample_delays(sample);
    fprintf(out, "seq=%u rtt=%s", sample->sequence, units_delay(delays.rtt).text);
    if (delays.rtt == NANOS_UNKNOWN && delays.elapsed != NANOS_UNKNOWN)
        fprintf(out, " (at most %s)", units_delay(delays.elapsed).text);
    if (delays.forward != NANOS_UNKNOWN) {
        const char *doubt = sample_is_synchronized(sample) ? "" : "?";
        fprintf(out, " fwd=%s%s rev=%s%s", text_delay(delays.forward).text, doubt,
                text_delay(delays.reverse).text, doubt);
    }
}

static bool is_notable(const struct correction *correction)
{
    return correction->sample &&
           llabs(correction->moved) * NOTABLE_CORRECTION >= sample_delays(correction->sample).rtt;
}

/* Each mark is explained under the first line that has it. A process lists the replies of one target only. */
static void explain(FILE *out, const struct probe_event *event)
{
    static bool knows_doubt;
    static bool knows_correction;
    if (!knows_doubt && !sample_is_synchronized(event->sample) &&
        sample_delays(event->sample).forward != NANOS_UNKNOWN) {
        knows_doubt = true;
        fputs("  (? means unreliable: fwd and rev need both clocks to be synchronized)\n", out);
    }
    if (!knows_correction && is_notable(&event->correction)) {
        knows_correction = true;
        fputs("  (a reply tells exactly when the one before it left, which corrects its rtt)\n", out);
    }
}

static void event(FILE *out, const struct target *target, const struct probe_event *event)
{
    const struct sample *sample = event->sample;
    if (event->kind == PROBE_SETTLED && sample->fate == SAMPLE_ANSWERED)
        return;
    fputs(lanes_prefix(target, event->lane).text, out);
    if (event->kind == PROBE_SETTLED) {
        if (sample->fate == SAMPLE_LOST)
            fprintf(out, "seq=%u lost: no reply in %s\n", sample->sequence,
                    units_duration(target->options->timeout).text);
        else if (sample->fate == SAMPLE_UNSENT)
            fprintf(out, "seq=%u lost: this host could not send it\n", sample->sequence);
        else
            fprintf(out, "seq=%u sent\n", sample->sequence);
        return;
    }
    print_reply(out, sample);
    if (event->kind == PROBE_TRAIN || event->kind == PROBE_TRAIN_LATE)
        fprintf(out, " (%s%u of %u)", event->kind == PROBE_TRAIN ? "" : "late, ", sample->train_received + 1U,
                sample->train_length);
    else if (event->kind != PROBE_ANSWERED)
        fprintf(out, event->kind == PROBE_LATE ? " (late)" : " (duplicate)");
    else if (sample->reordered)
        fprintf(out, " (reordered)");
    if (is_notable(&event->correction))
        fprintf(out, " [seq %u corrected to %s]", event->correction.sample->sequence,
                units_delay(sample_delays(event->correction.sample).rtt).text);
    fputc('\n', out);
    explain(out, event);
}

struct text_notes {
    FILE *out;
    const char *topic; /* of the last one */
    const char *heading;
};

static void print_note(void *context, const char *topic, const char *sentence)
{
    struct text_notes *state = context;
    char clean[1024];
    if (state->heading)
        fprintf(state->out, "\n--- %s ---\n", state->heading);
    text_clean(clean, sizeof clean, sentence);
    text_fold(state->out, strcmp(topic, state->topic) == 0 ? "" : topic, TEXT_LABEL_WIDTH, clean);
    *state = (struct text_notes){.out = state->out, .topic = topic};
}

void text_print_notes(FILE *out, const struct target *target, const struct summary *summary,
                      const struct capacity_log *capacity, const char *title)
{
    struct text_notes state = {.out = out, .topic = "", .heading = title};
    const struct notes notes = {print_note, &state};
    if (title && summary->statistics->parts && summary->sent) {
        fprintf(out, "\n--- %s ---", title);
        lanes_print(out, target, summary);
        state.heading = NULL;
    }
    notes_on_tlvs(&notes, target, summary);
    notes_on_run(&notes, target, summary);
    if (capacity)
        notes_on_capacity(&notes, capacity);
}

static struct words by_direction(const int64_t counts[DIRECTIONS], uint64_t total)
{
    if (counts[FORWARD] < 0 || !total)
        return (struct words){""};
    return text_words(" (%" PRId64 " forward, %" PRId64 " reverse)", counts[FORWARD], counts[REVERSE]);
}

static bool numbers_are_shared(const struct summary *summary)
{
    const struct statistics *statistics = summary->statistics;
    return (statistics->parts ? statistics->parts : statistics)->split.is_void;
}

static void print_counts(FILE *out, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    char line[400] = "";
    if (counts->away) {
        fprintf(out, "%" PRIu64 " sent, %" PRIu64 " received; loss is not measured here\n", summary->sent,
                counts->received);
        return;
    }
    fprintf(out, "%" PRIu64 " sent, %" PRIu64 " received, %" PRIu64 " lost (%s)", summary->sent,
            counts->received, counts->lost, text_percent(summary_loss_ratio(summary)).text);
    if (counts->pending)
        fprintf(out, ", %" PRIu64 " still under way", counts->pending);
    fputc('\n', out);
    if (counts->lost) {
        if (summary->lost[FORWARD] >= 0)
            text_append(line, sizeof line, "%" PRId64 " forward, %" PRId64 " reverse, ",
                        summary->lost[FORWARD], summary->lost[REVERSE]);
        if (summary->lost_local)
            text_append(line, sizeof line, "%" PRIu64 " in this host, ", summary->lost_local);
        text_append(line, sizeof line, "%" PRIu64 " in an unknown direction%s",
                    summary->lost_unknown - summary->lost_local,
                    summary->lost[FORWARD] < 0 && counts->received && !numbers_are_shared(summary)
                        ? " (the reflector is not known to be stateful; see --reflector)"
                        : "");
        text_fold(out, "loss", TEXT_LABEL_WIDTH, line);
        text_fold(out, "", TEXT_LABEL_WIDTH,
                  text_words("%" PRIu64 " burst%s, longest %" PRIu64 ", mean %.1f", counts->bursts,
                             text_plural(counts->bursts), counts->longest_burst,
                             (double)counts->lost / (double)counts->bursts)
                      .text);
    }
    if (counts->late)
        fprintf(out, "%-*s%" PRIu64 " of the lost came after the timeout\n", TEXT_LABEL_WIDTH, "late",
                counts->late);
    if (counts->duplicates)
        fprintf(out, "%-*s%" PRIu64 "%s\n", TEXT_LABEL_WIDTH, "duplicates", counts->duplicates,
                by_direction(summary->duplicated, counts->duplicates).text);
    if (counts->reordered)
        fprintf(out, "%-*s%" PRIu64 "%s\n", TEXT_LABEL_WIDTH, "reordered", counts->reordered,
                by_direction(summary->reordered, counts->reordered).text);
}

static void print_spread(FILE *out, const char *label, const struct spread *spread)
{
    const int64_t cells[] = {spread->min, spread->p50, spread->mean, spread->p90, spread->p99, spread->max};
    if (spread->max == NANOS_UNKNOWN)
        return;
    fprintf(out, "%-*s", TEXT_LABEL_WIDTH - 1, label);
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        fprintf(out, " %9s", text_delay(cells[i]).text);
    fputc('\n', out);
}

static void print_delays(FILE *out, const struct summary *summary)
{
    fprintf(out, "\n%-*s %9s %9s %9s %9s %9s %9s\n", TEXT_LABEL_WIDTH - 1, "", "min", "p50", "mean", "p90",
            "p99", "max");
    print_spread(out, "round trip", &summary->rtt);
    if (summary->rtt.max == NANOS_UNKNOWN)
        print_spread(out, "with residence", &summary->elapsed);
    print_spread(out, summary->synchronized ? "forward" : "forward?", &summary->one_way[FORWARD]);
    print_spread(out, summary->synchronized ? "reverse" : "reverse?", &summary->one_way[REVERSE]);
    print_spread(out, "residence", &summary->residence);
    print_spread(out, "host queue", &summary->host_queue);
    print_spread(out, "PDV forward", &summary->pdv[FORWARD]);
    print_spread(out, "PDV reverse", &summary->pdv[REVERSE]);
    print_spread(out, "IPDV forward", &summary->ipdv[FORWARD]);
    print_spread(out, "IPDV reverse", &summary->ipdv[REVERSE]);
    print_spread(out, "train trip", &summary->train_rtt);
    print_spread(out, summary->synchronized ? "train reverse" : "train reverse?", &summary->train_reverse);
    print_spread(out, "train PDV", &summary->train_pdv);
    fputc('\n', out);
}

/* The rows are of equal width, or where the values span an order of magnitude, of equal ratio. */
static void print_histogram(FILE *out, const struct distribution *rtt)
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
        fprintf(out, "%-*s%9s |%.*s %" PRIu64 "\n", TEXT_LABEL_WIDTH, row ? "" : "round trips to",
                text_delay(bounds[row]).text, length, "########################################",
                counts[row]);
    }
    fputc('\n', out);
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

static void print_circumstances(FILE *out, const struct target *target, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    char line[400];
    if (summary->synchronized)
        text_fold(out, "one-way", TEXT_LABEL_WIDTH,
                  text_words("both clocks claim to be synchronized; error: %s",
                             units_delay(summary->clock_error).text)
                      .text);
    else if (summary->one_way[FORWARD].min != NANOS_UNKNOWN)
        text_fold(out, "one-way", TEXT_LABEL_WIDTH, "unreliable (?): the clocks are not both synchronized");
    fprintf(out, "%-*s%s forward, %s reverse\n", TEXT_LABEL_WIDTH, "hops",
            hops_text(&summary->hops[FORWARD]).text, hops_text(&summary->hops[REVERSE]).text);
    snprintf(line, sizeof line, "T1 %s, T4 %s", origins_text(counts->t1_origins, counts->received).text,
             origins_text(counts->t4_origins, counts->received).text);
    if (!target->keeper)
        text_append(line, sizeof line, "; Follow-Up corrected T3 in %" PRIu64 " of %" PRIu64 "%s",
                    counts->corrected, counts->received,
                    counts->corrected_by_hardware
                        ? text_words(" (%" PRIu64 " in hardware)", counts->corrected_by_hardware).text
                        : "");
    text_fold(out, "timestamps", TEXT_LABEL_WIDTH, line);
}

static void print_dated(FILE *out, struct error line)
{
    fprintf(out, "%.19sZ %s\n", units_date(clock_realtime()).text, line.text);
}

static void print_summary(FILE *out, const struct target *target, const struct summary *summary,
                          enum summary_kind kind)
{
    if (kind == SUMMARY_INTERVAL)
        print_dated(out, line_of_interval(target, summary));
    if (kind == SUMMARY_REMOVED)
        print_dated(out, line_of_totals(target, summary, "ended"));
    if (kind != SUMMARY_FINAL)
        return;
    fprintf(out, "\n--- %s %s statistics ---\n", text_name(target).text, protocol_of(target));
    print_counts(out, summary);
    if (summary->elapsed.max != NANOS_UNKNOWN) {
        print_delays(out, summary);
        print_histogram(out, &target->ledger.statistics[PERIOD_RUN].rtt);
    }
    if (summary->counts.received)
        print_circumstances(out, target, summary);
    lanes_print(out, target, summary);
    text_print_notes(out, target, summary, NULL, NULL);
}

static void print_capacity(FILE *out, const struct target *target, const struct capacity_brief *brief,
                           json_t *whole)
{
    print_dated(out, line_of_capacity(target, brief));
}

const struct report text_report = {
    .heading = heading, .event = event, .summary = print_summary, .capacity = print_capacity};
