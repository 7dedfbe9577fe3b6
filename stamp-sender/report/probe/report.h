/* The formats in which probes are reported, all on standard output. */
#ifndef SENDER_REPORT_PROBE_REPORT_H
#define SENDER_REPORT_PROBE_REPORT_H

#include "stamp-sender/probe/target.h"

struct report {
    /* `target` is the one whose events will follow, or NULL. */
    void (*begin)(const struct target *target);
    void (*event)(const struct target *target, const struct probe_event *event);
    void (*summary)(const struct target *target, const struct summary *summary, enum period period);
};

extern const struct report text_report, json_report, csv_report;

#endif
