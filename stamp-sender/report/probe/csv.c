/* The report as one CSV table. Each row is a record; a column that it does not have, or that is unknown, is
 * empty. */
#include "stamp-sender/report/probe/record.h"
#include "stamp-sender/report/probe/report.h"

#include <math.h>

/* Scripts count on this order, so a new column goes at the end. The path into the record is the name, unless
 * one follows. */
static const char *const columns[] = {
    "type",
    "target=target.name",
    "address=target.address",
    "port=target.port",
    "time_ns",
    "seq",
    "reflector_seq",
    "size",
    "rtt_ns",
    "forward_ns",
    "reverse_ns",
    "residence_ns",
    "hops_forward=hops.forward",
    "hops_reverse=hops.reverse",
    "clocks_synchronized",
    "t1=timestamps.t1",
    "t4=timestamps.t4",
    "follow_up=timestamps.follow_up",
    "sent",
    "received",
    "lost=lost.total",
    "lost_forward=lost.forward",
    "lost_reverse=lost.reverse",
    "lost_unknown=lost.unknown",
    "lost_local=local.lost",
    "duplicates",
    "reordered",
    "late",
    "loss_bursts=loss_bursts.count",
    "longest_burst=loss_bursts.longest",
    "rtt_min_ns=rtt_ns.min",
    "rtt_mean_ns=rtt_ns.mean",
    "rtt_p50_ns=rtt_ns.p50",
    "rtt_p90_ns=rtt_ns.p90",
    "rtt_p99_ns=rtt_ns.p99",
    "rtt_max_ns=rtt_ns.max",
    "rtt_stddev_ns=rtt_ns.stddev",
    "forward_p50_ns=forward_ns.p50",
    "reverse_p50_ns=reverse_ns.p50",
    "pdv_forward_p99_ns=pdv_ns.forward.p99",
    "pdv_reverse_p99_ns=pdv_ns.reverse.p99",
    "ipdv_forward_mean_ns=ipdv_ns.forward.mean",
    "ipdv_reverse_mean_ns=ipdv_ns.reverse.mean",
    "failure",
    "notes",
    "host_queue_ns",
    "host_queue_mean_ns=host_queue_ns.mean",
    "host_queue_max_ns=host_queue_ns.max",
    "loaded_sent=loaded.sent",
    "loaded_lost=loaded.lost",
    "loaded_rtt_mean_ns=loaded.rtt_ns.mean",
    "direction",
    "capacity_bps",
    "lower_bound",
    "octets",
    "source_port",
    "member",
    "suspect",
    "suspect_loss",
    "suspect_delay",
    "path_hops",
    "no_reply",
    "train_expected=trains.expected",
    "train_lost=trains.lost",
    "train_rtt_p50_ns=trains.rtt_ns.p50",
    "train_reverse_p50_ns=trains.reverse_ns.p50",
    "train_pdv_p99_ns=trains.pdv_ns.p99",
    "twamp_mode=twamp.mode",
    "twamp_test_port=twamp.test_port",
    "twamp_skipped=twamp.skipped",
};

static void begin(FILE *out)
{
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        fprintf(out, "%s%.*s", i ? "," : "", (int)strcspn(columns[i], "="), columns[i]);
    fputc('\n', out);
}

static const json_t *follow(const json_t *value, const char *column)
{
    const char *path = strchr(column, '=') ? strchr(column, '=') + 1 : column;
    for (; value && *path; path += *path == '.') {
        const size_t length = strcspn(path, ".");
        value = json_object_get(value, text_words("%.*s", (int)length, path).text);
        path += length;
    }
    return value;
}

static void write_cell(FILE *out, const json_t *value)
{
    char joined[2048] = "";
    if (json_is_integer(value))
        fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_boolean(value))
        fputc(json_is_true(value) ? '1' : '0', out);
    else if (json_is_string(value))
        output_csv_text(out, json_string_value(value));
    for (size_t i = 0; i < json_array_size(value); i++) {
        const char *text = json_string_value(json_array_get(value, i));
        text_append(joined, sizeof joined, "%s%s", i ? " | " : "", text ? text : "*");
    }
    if (*joined)
        output_csv_text(out, joined);
}

static void write_row(FILE *out, json_t *record)
{
    for (size_t i = 0; record && i < COUNT_OF(columns); i++) {
        write_cell(out, follow(record, columns[i]));
        fputc(i + 1 < COUNT_OF(columns) ? ',' : '\n', out);
    }
    json_decref(record);
}

static void write_event(FILE *out, const struct target *target, const struct probe_event *event)
{
    write_row(out, record_event(target, event));
}

static void write_summary(FILE *out, const struct target *target, const struct summary *summary,
                          enum summary_kind kind)
{
    json_t *record = record_summary(target, summary, kind);
    const json_t *paths = json_object_get(record, "paths");
    for (size_t i = 0; i < json_array_size(paths); i++) {
        json_t *path = json_incref(json_array_get(paths, i));
        json_object_set_new(
            path, "type",
            json_string(kind == SUMMARY_FINAL || kind == SUMMARY_REMOVED ? "path" : "path_interval"));
        json_object_set(path, "target", json_object_get(record, "target"));
        json_object_set(path, "time_ns", json_object_get(record, "time_ns"));
        json_object_set(path, "path_hops", json_object_get(path, "hops"));
        write_row(out, path);
    }
    write_row(out, record);
}

static void write_capacity(FILE *out, const struct target *target, const struct capacity_brief *brief,
                           json_t *whole)
{
    const bool is_known = brief->outcome == CAPACITY_VALID && !brief->masked;
    record_complete_capacity(whole, target, brief);
    json_object_set_new(whole, "capacity_bps", output_json_count(is_known ? llround(brief->rate) : -1));
    json_object_set_new(whole, "lower_bound",
                        output_json_unless(!is_known, json_boolean(brief->lower_bound)));
    json_object_set_new(whole, "failure",
                        output_json_text(*brief->failure.text ? brief->failure.text : NULL));
    write_row(out, json_incref(whole));
}

const struct report csv_report = {
    .begin = begin, .event = write_event, .summary = write_summary, .capacity = write_capacity};
