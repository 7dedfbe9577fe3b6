#include "stamp-sender/report/capacity/text.h"

#include "base/units.h"
#include "net/dscp.h"
#include "stamp-sender/report/capacity/notes.h"

#include <math.h>

enum { BAR_WIDTH = 22, LABEL_WIDTH = 12 };

/* The protocol gives round trips to a millisecond. */
static struct words rtt_words(int64_t nanos)
{
    if (nanos == NANOS_UNKNOWN)
        return text_words("?");
    return nanos < NANOS_MS ? text_words("<1") : text_words("%u", intake_ms(nanos));
}

static struct words method_words(const struct phase *phase)
{
    const char *algorithm = capacity_algorithm_name(phase->agreed.algorithm);
    if (pdu_is_fixed_rate(&phase->agreed))
        return text_words("%s at %sbit/s", phase->verifies ? "verifying" : "fixed",
                          units_rate(phase->agreed_rate).text);
    return text_words("%s search", algorithm ? algorithm : "unknown");
}

void capacity_report_heading(FILE *out, const struct sender_options *options, const struct phase *phase)
{
    char name[TARGET_NAME_SIZE];
    text_clean(name, sizeof name, options->target.host.name);
    fprintf(out, "%s %s, protocol %u, %s\n", phase->upstream ? "Upstream to" : "Downstream from", name,
            phase->agreed.version, method_words(phase).text);
}

/* The bar's scale is the power of ten that holds every rate so far. */
void capacity_report_line(FILE *out, const struct phase *phase)
{
    const struct subinterval *latest = &phase->subintervals[phase->count - 1];
    const struct intake *intake = &latest->intake;
    fprintf(out, "%6.1f s ", (double)phase_end_of(phase, latest) / 1e9);
    if (intake->state != INTAKE_MEASURED || !intake->datagrams) {
        static const char *const words[] = {"not reported by the server",
                                            "unusable: the server's figures cannot be true",
                                            "     0.00 Mbit/s  nothing arrived"};
        fprintf(out, "%s\n", words[intake->state]);
        return;
    }
    int64_t scale = RATE_MEGA;
    for (uint32_t i = 0; i < phase->count; i++)
        while (phase->subintervals[i].rate > 1.05 * (double)scale)
            scale *= 10;
    const int filled = (int)fmin(BAR_WIDTH, round(BAR_WIDTH * latest->rate / (double)scale));
    fprintf(out, "%9.2f Mbit/s |%-*.*s| %-4s loss %5.2f%% rtt %s ms\n", latest->rate / 1e6, BAR_WIDTH, filled,
            "######################", units_rate(scale).text, 100 * intake_share(intake, intake->lost),
            rtt_words(intake->rtt_max).text);
}

static void print_row(FILE *out, const char *name, const struct phase *phase, const struct subinterval *best,
                      bool bound)
{
    fprintf(out, "%-9s %5u ", name, phase->flow_count);
    if (!best) {
        fprintf(out, "%19s\n", "unknown");
        return;
    }
    fprintf(out, "%19s %11.4f %8s %8s %6.1f",
            text_words("%s%.2f", bound ? "at least " : "", best->rate / 1e6).text,
            intake_share(&best->intake, best->intake.lost), rtt_words(best->intake.rtt_min).text,
            rtt_words(best->intake.rtt_max).text, (double)phase_end_of(phase, best) / 1e9);
    fputc('\n', out);
}

static void print_table(FILE *out, const struct capacity_result *result)
{
    const struct capacity_criteria *criteria = &result->options->capacity_test.criteria;
    fprintf(out, "%-9s %5s %19s %11s %8s %8s %6s\n", "", "", "Maximum IP-layer", "", "RTT min", "RTT max",
            "At");
    fprintf(out, "%-9s %5s %19s %11s %8s %8s %6s\n", "Phase", "Flows", "capacity (Mbit/s)", "Loss ratio",
            "(ms)", "(ms)", "(s)");
    for (const struct phase *phase = result->phases;
         phase < result->phases + result->phase_count && phase->flow_count; phase++) {
        const uint32_t split = capacity_result_mode_split(result, phase);
        struct words name = text_words("%s", phase_name(phase));
        name.text[0] = (char)(name.text[0] - 'a' + 'A');
        print_row(out, name.text, phase, phase->best, phase_is_lower_bound(phase) && !phase->verifies);
        if (split) {
            print_row(out, "  mode 1", phase, phase_best(phase, 0, split, criteria), false);
            print_row(out, "  mode 2", phase, phase_best(phase, split, phase->count, criteria), false);
        }
    }
}

static void print_sender_rates(FILE *out, const struct phase *phase, int64_t length)
{
    if (phase_sender_intervals(phase))
        fprintf(out, "%-9s %5s %9s %25s\n", "Phase", "Flow", "stn (s)", "Sender bit rate (Mbit/s)");
    for (size_t i = 0; i < phase_sender_intervals(phase); i++)
        for (size_t flow = phase->flow_count > 1 ? 0 : 1; flow <= phase->flow_count; flow++)
            fprintf(out, "%-9s %5s %9.3f %25.2f\n", phase_name(phase),
                    flow < phase->flow_count ? text_words("%zu", flow + 1).text : "all",
                    (double)i * (double)length / 1e9, phase_sender_rate(phase, flow, i, length) / 1e6);
    if (phase_sender_intervals(phase))
        fputc('\n', out);
}

static void print_item(FILE *out, const char *label, const char *text)
{
    char clean[4 * CAPACITY_TEXT_SIZE];
    text_clean(clean, sizeof clean, text);
    if (*clean)
        text_fold(out, label, LABEL_WIDTH, clean);
}

static void print_parameters(FILE *out, const struct sender_options *options, const struct phase *phase)
{
    const struct capacity_criteria *criteria = &options->capacity_test.criteria;
    const struct address *client = &phase->flows[0].client;
    const bool up = phase->upstream;
    struct error line;
    error_format(&line, "%s to %s", address_ip_text(up ? client : &phase->server).text,
                 address_ip_text(up ? &phase->server : client).text);
    if (up) /* downstream the server sets it, and the protocol does not carry it */
        text_append(line.text, sizeof line.text, ", MaxHops %d", (int)options->target.ttl);
    print_item(out, "Path", line.text);
    error_format(&line, "T0 %s, I %s, dt %s, FT %ums", units_date(phase->began).text,
                 units_duration(phase->planned * phase_subinterval(phase)).text,
                 units_duration(phase_subinterval(phase)).text, phase->agreed.trial_ms);
    if (phase->preamble)
        text_append(line.text, sizeof line.text, ", preamble %s",
                    units_duration(phase->preamble * phase_subinterval(phase)).text);
    print_item(out, "Time", line.text);
    error_format(&line, "UDP/IPv%d, DSCP %s, %s payload", phase->server.family == AF_INET ? 4 : 6,
                 dscp_name(dscp_of(phase->agreed.traffic_class)).text,
                 phase_has_random_payload(phase) ? "random" : "zero");
    if (phase->sum.transfer.largest)
        text_append(line.text, sizeof line.text, ", packets up to %u octets", phase->sum.transfer.largest);
    print_item(out, "Type-P", line.text);
    error_format(&line, "%s, protocol %u", method_words(phase).text, phase->agreed.version);
    if (!pdu_is_fixed_rate(&phase->agreed))
        text_append(line.text, sizeof line.text, ", thresholds %u and %ums, %u errors",
                    phase->agreed.low_delay_ms, phase->agreed.upper_delay_ms, phase->agreed.error_limit);
    print_item(out, "Method", line.text);
    error_format(&line, "round trip within Tmax %s", units_duration(criteria->tmax).text);
    if (criteria->loss >= 0)
        text_append(line.text, sizeof line.text, ", loss up to %s", units_percent(criteria->loss).text);
    if (criteria->delay >= 0)
        text_append(line.text, sizeof line.text, ", delay range up to %s",
                    units_duration(criteria->delay).text);
    print_item(out, "Criteria", line.text);
}

static void print_period(FILE *out, const char *name, const struct loaded_delay_period *period)
{
    const struct spread *rtt = &period->rtt;
    fprintf(out, "%-11s %10s %10s %10s %10s %7llu %7llu\n", name, units_delay(rtt->min).text,
            units_delay(rtt->p50).text, units_delay(rtt->p90).text, units_delay(rtt->max).text,
            (unsigned long long)period->sent, (unsigned long long)period->lost);
}

static void print_delay(FILE *out, const struct loaded_delay_figures *delay)
{
    const char *queue = loaded_delay_queue(delay);
    if (!delay->probed || *delay->trouble.text)
        return;
    fprintf(out, "%-11s %10s %10s %10s %10s %7s %7s\n", "Round trip", "min", "median", "p90", "max", "probes",
            "lost");
    print_period(out, "Idle", &delay->idle);
    print_period(out, "Loaded", &delay->loaded);
    fprintf(out, "%-*s%s (the median rose %s up, %s down)\n\n", LABEL_WIDTH, "Queue",
            queue ? queue : "unknown", units_delay(delay->up_growth).text,
            units_delay(delay->down_growth).text);
}

static void print_note(void *out, const char *sentence)
{
    print_item(out, "Note", sentence);
}

void capacity_report_text(FILE *out, const struct capacity_result *result)
{
    const struct capacity_options *test = &result->options->capacity_test;
    const struct phase *first = &result->phases[0];
    const struct phase *last = &result->phases[result->phase_count - 1];
    const char *error = capacity_result_error(result);
    struct error line;
    if (!first->flow_count)
        return;
    if (result->options->quiet)
        capacity_report_heading(out, result->options, first);
    fputc('\n', out);
    for (size_t i = 0; i < result->phase_count; i++)
        print_sender_rates(out, &result->phases[i], test->sender_rate);
    print_table(out, result);
    fputc('\n', out);
    print_delay(out, &result->delay);
    print_parameters(out, result->options, first);
    error_format(&line, "%s%s", error ? "INVALID: " : "valid", error ? error : "");
    if (last->verdict.qualified)
        text_append(line.text, sizeof line.text, " and qualified at %sbit/s",
                    units_rate(last->agreed_rate).text);
    else if (last->verifies && !error)
        text_append(line.text, sizeof line.text, ", but not qualified");
    if (test->mask)
        text_append(line.text, sizeof line.text, "; masked: to be ignored");
    print_item(out, "Result", line.text);
    print_item(out, "Context", test->context);
    print_item(out, "Note", test->note);
    capacity_notes(result, print_note, out);
}
