#include "stamp-sender/report/capacity/text.h"

#include "base/units.h"
#include "net/dscp.h"
#include "stamp-sender/report/capacity/notes.h"

#include <math.h>

enum { BAR_WIDTH = 22, LEAST_BAR_WIDTH = 5, LABEL_WIDTH = 12 };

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

static void print_heading(FILE *out, const char *way, const struct phase *phase)
{
    char name[TARGET_NAME_SIZE];
    fputs(way, out);
    for (size_t i = 0; i < phase->share_count; i++) {
        text_clean(name, sizeof name, phase->shares[i].site->host.name);
        fprintf(out, "%s%s", i ? " + " : " ", name);
    }
    fprintf(out, ", protocol %u, %s", phase->agreed.version, method_words(phase).text);
}

static void print_own_heading(FILE *out, const struct phase *phase)
{
    print_heading(out, phase->upstream ? "Upstream to" : "Downstream from", phase);
    fputs(phase->opposite ? ", both ways at once\n" : "\n", out);
}

void capacity_report_heading(FILE *out, const struct phase *phase)
{
    const struct phase *up = phase->opposite;
    if (!up) {
        print_own_heading(out, phase);
        return;
    }
    print_heading(out, "Both ways with", phase);
    if (pdu_is_fixed_rate(&up->agreed) && up->agreed_rate != phase->agreed_rate)
        fprintf(out, " down and %sbit/s up", units_rate(up->agreed_rate).text);
    fputc('\n', out);
}

static struct words mbps_words(double rate)
{
    return isnan(rate) ? text_words("unknown") : text_words("%.2f Mbit/s", rate / 1e6);
}

static double marked_percent(const struct intake *intake)
{
    return 100 * (double)intake->marked / (double)MAX(intake->datagrams - intake->duplicates, 1);
}

/* The bar's scale is the power of ten that holds every rate so far. */
void capacity_report_line(FILE *out, const struct sender_options *options, const struct phase *phase)
{
    const struct subinterval *latest = &phase->subintervals[phase->count - 1];
    const struct intake *intake = &latest->intake;
    const char *way = !phase->opposite ? "" : phase->upstream ? "up  " : "down";
    fprintf(out, "%6.1f s %s", (double)phase_end_of(phase, latest) / 1e9, way);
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
    struct words more = {""};
    if (phase_counts_ce(phase))
        text_append(more.text, sizeof more.text, " CE %3.0f%%", marked_percent(intake));
    if (*options->target.tlvs.count_interface)
        text_append(more.text, sizeof more.text, " all %7s",
                    isnan(latest->interface.all) ? "?"
                                                 : text_words("%.1f", latest->interface.all / 1e6).text);
    const int width = MAX(BAR_WIDTH - (int)(strlen(way) + strlen(more.text)), LEAST_BAR_WIDTH);
    const int filled = (int)fmin(width, round(width * latest->rate / (double)scale));
    fprintf(out, "%9.2f Mbit/s |%-*.*s| %-4s loss %5.2f%%%s rtt %s ms\n", latest->rate / 1e6, width, filled,
            "######################", units_rate(scale).text, 100 * intake_share(intake, intake->lost),
            more.text, rtt_words(intake->rtt_max).text);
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

static void print_servers(FILE *out, const struct capacity_result *result)
{
    const struct phase *phase = &result->phases[0];
    if (result->sites.count < 2)
        return;
    fprintf(out, "%5s %23s %6s %14s  %s\n", "Flows", "At the maximum (Mbit/s)", "Share", "Mean (Mbit/s)",
            "Server");
    for (const struct site *site = result->sites.all; site < result->sites.all + result->sites.count;
         site++) {
        const struct phase_share *share = phase_share_of(phase, site);
        char name[TARGET_NAME_SIZE];
        text_clean(name, sizeof name, site->name);
        if (share && phase->best) {
            const double rate = phase_share_at(phase, share, phase->best);
            fprintf(out, "%5u %23.2f %5.0f%% %14.2f  %s\n", share->flow_count, rate / 1e6,
                    100 * rate / fmax(phase->best->rate, 1), phase_share_mean(phase, share) / 1e6, name);
        } else {
            fprintf(out, "%5u %23s %21s  %s\n", share ? share->flow_count : 0, share ? "unknown" : "left out",
                    "", name);
        }
    }
    fputc('\n', out);
}

static void print_marks(FILE *out, const struct phase *phase)
{
    const struct intake *total = &phase->total;
    struct error line;
    if (!phase_counts_ce(phase) || !phase->measured)
        return;
    error_format(&line, "%llu of %llu packets arrived marked CE (%.3g%%)%s",
                 (unsigned long long)total->marked,
                 (unsigned long long)(total->datagrams - total->duplicates), marked_percent(total),
                 phase->sum.transfer.ecn_cleared ? "; the path cleared ECN bits" : "");
    print_item(out, "ECN", line.text);
}

static void print_interface(FILE *out, const char *name, const struct phase *phase)
{
    struct error line;
    if (!*name || !phase->best)
        return;
    error_format(&line, "%s with link headers: %s at the maximum", name,
                 mbps_words(phase->best->interface.all).text);
    if (!isnan(phase->best->interface.other))
        text_append(line.text, sizeof line.text, ", of which other traffic %.2f or more",
                    phase->best->interface.other / 1e6);
    text_append(line.text, sizeof line.text, "; highest %s",
                mbps_words(phase_summarize(phase, 0, phase->count).interface_max).text);
    print_item(out, "Interface", line.text);
}

static void print_together(FILE *out, const struct phase *phase, const struct capacity_criteria *criteria)
{
    const struct phase_together most = phase_together(phase, criteria);
    struct error line;
    if (isnan(most.down))
        return;
    error_format(&line, "%.2f Mbit/s at %.1f s: %.2f down and %.2f up", (most.down + most.up) / 1e6,
                 (double)most.end / 1e9, most.down / 1e6, most.up / 1e6);
    print_item(out, "Together", line.text);
}

static void print_parameters(FILE *out, const struct sender_options *options, const struct phase *phase)
{
    const struct capacity_criteria *criteria = &options->capacity_test.criteria;
    const struct address *client = &phase->flows[0].client;
    const bool up = phase->upstream;
    struct error line;
    error_format(&line, "%s to %s", address_ip_text(up ? client : &phase->server).text,
                 address_ip_text(up ? &phase->server : client).text);
    if (phase->share_count > 1)
        text_append(line.text, sizeof line.text, ", and %u more", phase->share_count - 1);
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
    if (dscp_ecn_of(phase->agreed.traffic_class))
        text_append(line.text, sizeof line.text, ", %s",
                    dscp_ecn_name(dscp_ecn_of(phase->agreed.traffic_class)));
    if (phase->sum.transfer.largest)
        text_append(line.text, sizeof line.text, ", packets up to %u octets", phase->sum.transfer.largest);
    print_item(out, "Type-P", line.text);
    error_format(&line, "%s, protocol %u", method_words(phase).text, phase->agreed.version);
    if (!pdu_is_fixed_rate(&phase->agreed))
        text_append(line.text, sizeof line.text, ", thresholds %u and %ums, %u errors",
                    phase->agreed.low_delay_ms, phase->agreed.upper_delay_ms, phase->agreed.error_limit);
    if (!pdu_is_fixed_rate(&phase->agreed) && phase->agreed.ce_threshold)
        text_append(line.text, sizeof line.text, ", %.3g%% CE", 100 * pdu_ce_share(&phase->agreed));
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
    if (first->opposite && (first->upstream || !result->options->quiet))
        fputc('\n', out);
    if (first->opposite || result->options->quiet)
        print_own_heading(out, first);
    fputc('\n', out);
    for (size_t i = 0; i < result->phase_count; i++)
        print_sender_rates(out, &result->phases[i], test->sender_rate);
    print_table(out, result);
    fputc('\n', out);
    print_servers(out, result);
    if (!first->opposite || first->upstream) /* a pair has these figures in common */
        print_delay(out, &result->delay);
    if (first->opposite && first->upstream)
        print_together(out, first, &test->criteria);
    print_marks(out, first);
    print_interface(out, result->options->target.tlvs.count_interface, first);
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
