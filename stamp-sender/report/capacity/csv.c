#include "stamp-sender/report/capacity/csv.h"

#include "base/output.h"
#include "base/units.h"
#include "stamp-sender/report/capacity/json.h"

#include <inttypes.h>
#include <math.h>

enum { RATE_DECIMALS = 4, RATIO_DECIMALS = 9 };

enum origin {
    FROM_PARAMETERS, /* the record's, in every row */
    FROM_PHASE,      /* in every row of the phase */
    FROM_PORTS,      /* the phase's, one for each flow, with spaces between */
    FROM_VERDICT,    /* the phase's, in the row of its maximum alone */
    FROM_ROW,        /* the sub-interval's that the row stands for */
};

/* The columns after `error`, which are cut from the JSON record. A new one goes at the end. */
static const struct column {
    const char *name;
    enum origin origin;
    int decimals;       /* of a real */
    const char *member; /* NULL: the name */
} columns[] = {
    /* The parameters of RFC 9097 section 4, which section 9 demands beside a maximum. */
    {"source", FROM_PARAMETERS},
    {"destination", FROM_PARAMETERS},
    {"max_hops", FROM_PARAMETERS},
    {"start", FROM_PARAMETERS},
    {"duration_ns", FROM_PARAMETERS},
    {"subinterval_ns", FROM_PARAMETERS},
    {"feedback_ns", FROM_PARAMETERS},
    {"tmax_ns", FROM_PARAMETERS},
    {"flows", FROM_PHASE},
    {"client_ports", FROM_PORTS, .member = "client"},
    {"server_ports", FROM_PORTS, .member = "server"},
    {"ip_version", FROM_PARAMETERS},
    {"dscp", FROM_PARAMETERS},
    {"ecn", FROM_PARAMETERS},
    {"largest_packet", FROM_PARAMETERS},
    {"payload", FROM_PARAMETERS},
    {"pm_loss_ratio", FROM_PARAMETERS, RATIO_DECIMALS},
    {"pm_delay_ns", FROM_PARAMETERS},

    {"limited_by", FROM_VERDICT},
    {"sustained_mbps", FROM_VERDICT, RATE_DECIMALS},
    {"qualified_mbps", FROM_VERDICT, RATE_DECIMALS},

    {"ce", FROM_ROW},
    {"ecn_cleared", FROM_VERDICT},
    {"ce_threshold_ratio", FROM_PARAMETERS, RATE_DECIMALS},
    {"interface_mbps", FROM_ROW, RATE_DECIMALS},
    {"other_mbps", FROM_ROW, RATE_DECIMALS},
    {"both", FROM_PARAMETERS},
};

/* What the rows of one phase are written from. */
struct source {
    const struct capacity_options *test;
    const char *host;
    const struct phase *phase;
    const json_t *parameters, *phase_object; /* the latter is NULL for a phase that never began */
};

struct row {
    const char *type;
    const struct subinterval *subinterval; /* or NULL */
    const char *flow;                      /* of a sender rate */
    int64_t end;                           /* these two are for a row without a sub-interval */
    double rate;
    const struct site *site; /* of a server's row */
};

void capacity_report_csv_header(FILE *out)
{
    fputs("type,host,direction,phase,flow,time,end_ns,mbps,received,lost,reordered,duplicates,socket_drops,"
          "loss_ratio,"
          "rtt_min_ns,rtt_max_ns,pdv_max_ns,meets_criteria,lower_bound,qualified,valid,mask,context,note,"
          "error",
          out);
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        fprintf(out, ",%s", columns[i].name);
    fputc('\n', out);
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

static void text(FILE *out, const char *value)
{
    output_csv_text(out, value ? value : "");
    fputc(',', out);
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
    real(out, intake_share(intake, intake->lost), RATIO_DECIMALS);
    number(out, known, intake->rtt_min);
    number(out, known, intake->rtt_max);
    number(out, known, intake->delay_max);
}

static void write_value(FILE *out, const json_t *value, int decimals)
{
    if (json_is_integer(value))
        fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        fprintf(out, "%.*f", decimals, json_real_value(value));
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "true" : "false", out);
    else if (json_is_string(value))
        output_csv_text(out, json_string_value(value));
}

static void write_ports(FILE *out, const json_t *ports, const char *member)
{
    for (size_t i = 0; i < json_array_size(ports); i++) {
        fputs(i ? " " : "", out);
        write_value(out, json_object_get(json_array_get(ports, i), member), 0);
    }
}

static void write_column(FILE *out, const struct source *source, const struct column *column,
                         const struct subinterval *subinterval, bool is_maximum)
{
    const char *member = column->member ? column->member : column->name;
    const json_t *object = column->origin == FROM_PARAMETERS ? source->parameters : source->phase_object;
    if (column->origin == FROM_ROW)
        object = subinterval ? json_array_get(json_object_get(object, "subintervals"),
                                              (size_t)(subinterval - source->phase->subintervals))
                             : NULL;
    if (column->origin == FROM_PORTS)
        write_ports(out, json_object_get(object, "ports"), member);
    else if (column->origin != FROM_VERDICT || is_maximum)
        write_value(out, json_object_get(object, member), column->decimals);
}

static void write_row(FILE *out, const struct source *source, struct row row)
{
    const struct capacity_options *test = source->test;
    const struct phase *phase = source->phase;
    const bool is_maximum = strcmp(row.type, "maximum") == 0;
    if (!row.flow && !row.site) {
        row.end = row.subinterval ? phase_end_of(phase, row.subinterval) : NANOS_UNKNOWN;
        row.rate = row.subinterval ? row.subinterval->rate : (double)NAN;
    }
    text(out, row.type);
    text(out, row.site ? row.site->name : source->host);
    fprintf(out, "%s,%s,%s,", phase->upstream ? "up" : "down", phase->flow_count ? phase_name(phase) : "",
            row.flow ? row.flow : "all");
    text(out, row.end == NANOS_UNKNOWN
                  ? ""
                  : units_date((row.flow ? phase->began : phase->origin) + row.end).text);
    number(out, true, row.end);
    real(out, row.rate / 1e6, RATE_DECIMALS);
    write_intake(out, phase, row.subinterval);
    flag(out, row.subinterval, row.subinterval && phase_meets(row.subinterval, &test->criteria));
    flag(out, is_maximum && phase->best, phase_is_lower_bound(phase));
    flag(out, is_maximum && phase->verifies, phase->verdict.qualified);
    flag(out, true, phase->valid);
    flag(out, true, test->mask);
    text(out, is_maximum ? test->context : NULL);
    text(out, is_maximum ? test->note : NULL);
    if (row.site)
        text(out, phase_share_of(phase, row.site) ? NULL : row.site->absence.text);
    else
        text(out, is_maximum && !phase->valid ? phase->error.text : NULL);
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        write_column(out, source, &columns[i], row.subinterval, is_maximum);
        fputc(i + 1 < COUNT_OF(columns) ? ',' : '\n', out);
    }
}

static void write_sender_rates(FILE *out, const struct source *source)
{
    const struct phase *phase = source->phase;
    const int64_t length = source->test->sender_rate;
    for (size_t i = 0; i < phase_sender_intervals(phase); i++) {
        for (size_t flow = phase->flow_count > 1 ? 0 : 1; flow <= phase->flow_count; flow++) {
            const struct words name =
                flow < phase->flow_count ? text_words("%zu", flow + 1) : text_words("all");
            write_row(out, source,
                      (struct row){.type = "sender_rate",
                                   .subinterval = NULL,
                                   .flow = name.text,
                                   .end = (int64_t)(i + 1) * length,
                                   .rate = phase_sender_rate(phase, flow, i, length)});
        }
    }
}

static void write_servers(FILE *out, const struct source *source, struct sites sites)
{
    const struct phase *phase = source->phase;
    for (const struct site *site = sites.all; site < sites.all + sites.count && sites.count > 1; site++) {
        const struct phase_share *share = phase_share_of(phase, site);
        const bool known = share && phase->best;
        write_row(out, source,
                  (struct row){.type = "server",
                               .end = known ? phase_end_of(phase, phase->best) : NANOS_UNKNOWN,
                               .rate = known ? phase_share_at(phase, share, phase->best) : (double)NAN,
                               .site = site});
    }
}

void capacity_report_csv(FILE *out, const struct capacity_result *result)
{
    const struct capacity_criteria *criteria = &result->options->capacity_test.criteria;
    json_t *record = capacity_report_json(result);
    for (size_t index = 0; index < result->phase_count; index++) {
        const struct phase *phase = &result->phases[index];
        const struct source source = {.test = &result->options->capacity_test,
                                      .host = capacity_result_site(result)->name,
                                      .phase = phase,
                                      .parameters = json_object_get(record, "parameters"),
                                      .phase_object =
                                          json_array_get(json_object_get(record, "phases"), index)};
        const uint32_t split = phase->flow_count ? capacity_result_mode_split(result, phase) : 0;
        for (uint32_t i = 0; i < phase->count && !result->options->quiet; i++)
            write_row(out, &source, (struct row){"subinterval", &phase->subintervals[i]});
        write_sender_rates(out, &source);
        if (split) {
            write_row(out, &source, (struct row){"mode1", phase_best(phase, 0, split, criteria)});
            write_row(out, &source, (struct row){"mode2", phase_best(phase, split, phase->count, criteria)});
        }
        write_servers(out, &source, result->sites);
        write_row(out, &source, (struct row){"maximum", phase->best});
    }
    json_decref(record);
}
