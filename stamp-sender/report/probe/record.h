/* Results as JSON objects. The JSON report writes them whole, and the CSV report picks its columns from them.
 */
#ifndef SENDER_REPORT_PROBE_RECORD_H
#define SENDER_REPORT_PROBE_RECORD_H

#include "base/output.h"
#include "stamp-sender/report/probe/report.h"

/* NULL for an event that is not recorded: a probe is recorded once it is final, so that it matches the
 * summary. */
json_t *record_event(const struct target *target, const struct probe_event *event);

json_t *record_summary(const struct target *target, const struct summary *summary, enum summary_kind kind);

/* Adds to the record of a capacity test what one on a schedule has besides. */
void record_complete_capacity(json_t *record, const struct target *target,
                              const struct capacity_brief *brief);

#endif
