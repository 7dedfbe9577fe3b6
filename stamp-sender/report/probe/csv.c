/* The report as one CSV table. Each row is a record; a column that it does not have, or that is unknown, is
 * empty. */
#include "stamp-sender/report/probe/record.h"
#include "stamp-sender/report/probe/report.h"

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
};

static void begin(const struct target *target)
{
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        printf("%s%.*s", i ? "," : "", (int)strcspn(columns[i], "="), columns[i]);
    putchar('\n');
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

static void write_cell(const json_t *value)
{
    char joined[2048] = "";
    if (json_is_integer(value))
        printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_boolean(value))
        putchar(json_is_true(value) ? '1' : '0');
    else if (json_is_string(value))
        output_csv_text(stdout, json_string_value(value));
    for (size_t i = 0; i < json_array_size(value); i++)
        text_append(joined, sizeof joined, "%s%s", i ? " | " : "",
                    json_string_value(json_array_get(value, i)));
    if (*joined)
        output_csv_text(stdout, joined);
}

static void write_row(json_t *record)
{
    for (size_t i = 0; record && i < COUNT_OF(columns); i++) {
        write_cell(follow(record, columns[i]));
        putchar(i + 1 < COUNT_OF(columns) ? ',' : '\n');
    }
    json_decref(record);
}

static void write_event(const struct target *target, const struct probe_event *event)
{
    write_row(record_event(target, event));
}

static void write_summary(const struct target *target, const struct summary *summary, enum period period)
{
    write_row(record_summary(target, summary, period));
}

const struct report csv_report = {.begin = begin, .event = write_event, .summary = write_summary};
