/* The formats in which probes, and the capacity tests of a monitor, are reported. */
#ifndef SENDER_REPORT_PROBE_REPORT_H
#define SENDER_REPORT_PROBE_REPORT_H

#include "stamp-sender/figures/capacity_log.h"
#include "stamp-sender/probe/target.h"

#include <jansson.h>

enum summary_kind {
    SUMMARY_FINAL,
    SUMMARY_REMOVED, /* the final one of a target that a reload has ended */
    SUMMARY_INTERVAL,
    SUMMARY_PROGRESS, /* of the run so far */
};

struct report {
    void (*begin)(FILE *out);
    void (*heading)(FILE *out, const struct target *target); /* of the one target whose events will follow */
    void (*event)(FILE *out, const struct target *target, const struct probe_event *event);
    void (*summary)(FILE *out, const struct target *target, const struct summary *summary,
                    enum summary_kind kind);
    /* `whole` is the test's own JSON record, which the report may change. */
    void (*capacity)(FILE *out, const struct target *target, const struct capacity_brief *brief,
                     json_t *whole);
};

/* In each, `begin` and `heading` may be NULL. */
extern const struct report text_report, json_report, csv_report;

#endif
