/* The report as one JSON object a line. */
#include "stamp-sender/report/probe/record.h"
#include "stamp-sender/report/probe/report.h"

static void begin(const struct target *target)
{
}

static void write_event(const struct target *target, const struct probe_event *event)
{
    json_t *record = record_event(target, event);
    if (record)
        output_json_line(stdout, record);
}

static void write_summary(const struct target *target, const struct summary *summary, enum period period)
{
    output_json_line(stdout, record_summary(target, summary, period));
}

const struct report json_report = {.begin = begin, .event = write_event, .summary = write_summary};
