/* Results as JSON objects. The JSON report writes them whole, and the CSV report picks its columns from them.
 */
#ifndef SENDER_REPORT_PROBE_RECORD_H
#define SENDER_REPORT_PROBE_RECORD_H

#include "base/output.h"
#include "stamp-sender/probe/target.h"

/* NULL for an event that is not recorded: a probe is recorded once it is final, so that it matches the
 * summary. */
json_t *record_event(const struct target *target, const struct probe_event *event);

json_t *record_summary(const struct target *target, const struct summary *summary, enum period period);

#endif
