/* The report as one JSON object a line. */
#include "stamp-sender/report/probe/record.h"
#include "stamp-sender/report/probe/report.h"

static void write_event(FILE *out, const struct target *target, const struct probe_event *event)
{
    json_t *record = record_event(target, event);
    if (record)
        output_json_line(out, record);
}

static void write_summary(FILE *out, const struct target *target, const struct summary *summary,
                          enum summary_kind kind)
{
    output_json_line(out, record_summary(target, summary, kind));
}

static void write_capacity(FILE *out, const struct target *target, const struct capacity_brief *brief,
                           json_t *whole)
{
    record_complete_capacity(whole, target, brief);
    output_json_line(out, json_incref(whole));
}

const struct report json_report = {
    .event = write_event, .summary = write_summary, .capacity = write_capacity};
