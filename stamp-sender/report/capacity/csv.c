#include "stamp-sender/report/capacity/csv.h"

#include "base/output.h"
#include "base/units.h"

#include <inttypes.h>
#include <math.h>

struct row {
    const char *type;
    const struct subinterval *subinterval; /* or NULL */
    const char *flow;                      /* these three are a sender rate's */
    int64_t end;
    double rate;
};

void capacity_report_csv_header(FILE *out)
{
    fputs("type,host,direction,phase,flow,time,end_ns,mbps,received,lost,reordered,duplicates,socket_drops,"
          "loss_ratio,"
          "rtt_min_ns,rtt_max_ns,pdv_max_ns,meets_criteria,lower_bound,qualified,valid,mask,context,note,"
          "error\n",
          out);
}

static void number(FILE *out, bool known, int64_t value)
{
    if (known && value != NANOS_UNKNOWN)
        fprintf(out, "%" PRId64, value);
    fputc(',', out);
}

static void real(FILE *out, double value, int decimals)
{
    if (isfinite(value))
        fprintf(out, "%.*f", decimals, value);
    fputc(',', out);
}

static void flag(FILE *out, bool known, bool value)
{
    if (known)
        fputs(value ? "true" : "false", out);
    fputc(',', out);
}

static void text(FILE *out, const char *value, char end)
{
    output_csv_text(out, value ? value : "");
    fputc(end, out);
}

static void write_intake(FILE *out, const struct phase *phase, const struct subinterval *subinterval)
{
    const struct intake *intake = subinterval ? &subinterval->intake : &intake_empty;
    const bool known = subinterval && intake->state == INTAKE_MEASURED;
    number(out, known, (int64_t)(intake->datagrams - intake->duplicates));
    number(out, known, (int64_t)intake->lost);
    number(out, known, (int64_t)intake->reordered);
    number(out, known, (int64_t)intake->duplicates);
    number(out, known && !phase->upstream, (int64_t)intake->socket_drops);
    real(out, intake_share(intake, intake->lost), 9);
    number(out, known, intake->rtt_min);
    number(out, known, intake->rtt_max);
    number(out, known, intake->delay_max);
}

static void write_row(FILE *out, const struct capacity_result *result, const struct phase *phase,
                      struct row row)
{
    const struct capacity_options *test = &result->options->capacity_test;
    const bool is_maximum = strcmp(row.type, "maximum") == 0;
    if (!row.flow) {
        row.end = row.subinterval ? phase_end_of(phase, row.subinterval) : NANOS_UNKNOWN;
        row.rate = row.subinterval ? row.subinterval->rate : (double)NAN;
    }
    text(out, row.type, ',');
    text(out, result->options->target.name, ',');
    fprintf(out, "%s,%s,%s,", phase->upstream ? "up" : "down", phase->flow_count ? phase_name(phase) : "",
            row.flow ? row.flow : "all");
    text(out,
         row.end == NANOS_UNKNOWN ? "" : units_date((row.flow ? phase->began : phase->origin) + row.end).text,
         ',');
    number(out, true, row.end);
    real(out, row.rate / 1e6, 4);
    write_intake(out, phase, row.subinterval);
    flag(out, row.subinterval, row.subinterval && phase_meets(row.subinterval, &test->criteria));
    flag(out, is_maximum && phase->best, phase_is_lower_bound(phase));
    flag(out, is_maximum && phase->verifies, phase->verdict.qualified);
    flag(out, true, phase->valid);
    flag(out, true, test->mask);
    text(out, is_maximum ? test->context : NULL, ',');
    text(out, is_maximum ? test->note : NULL, ',');
    text(out, is_maximum && !phase->valid ? phase->error.text : NULL, '\n');
}

static void write_sender_rates(FILE *out, const struct capacity_result *result, const struct phase *phase)
{
    const int64_t length = result->options->capacity_test.sender_rate;
    for (size_t i = 0; i < phase_sender_intervals(phase); i++) {
        for (size_t flow = phase->flow_count > 1 ? 0 : 1; flow <= phase->flow_count; flow++) {
            const struct words name =
                flow < phase->flow_count ? text_words("%zu", flow + 1) : text_words("all");
            write_row(out, result, phase,
                      (struct row){.type = "sender_rate",
                                   .subinterval = NULL,
                                   .flow = name.text,
                                   .end = (int64_t)(i + 1) * length,
                                   .rate = phase_sender_rate(phase, flow, i, length)});
        }
    }
}

void capacity_report_csv(FILE *out, const struct capacity_result *result)
{
    const struct capacity_criteria *criteria = &result->options->capacity_test.criteria;
    for (const struct phase *phase = result->phases; phase < result->phases + result->phase_count; phase++) {
        const uint32_t split = phase->flow_count ? capacity_result_mode_split(result, phase) : 0;
        for (uint32_t i = 0; i < phase->count && !result->options->quiet; i++)
            write_row(out, result, phase, (struct row){"subinterval", &phase->subintervals[i]});
        write_sender_rates(out, result, phase);
        if (split) {
            write_row(out, result, phase, (struct row){"mode1", phase_best(phase, 0, split, criteria)});
            write_row(out, result, phase,
                      (struct row){"mode2", phase_best(phase, split, phase->count, criteria)});
        }
        write_row(out, result, phase, (struct row){"maximum", phase->best});
    }
}
