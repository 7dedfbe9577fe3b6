/* A monitor of several hosts, or of the targets in a file: a live table, or a report for each interval. */
#ifndef SENDER_COMMAND_MONITOR_H
#define SENDER_COMMAND_MONITOR_H

#include "base/exit_status.h"
#include "stamp-sender/plan/plan.h"

/* Whether the plan is one for a monitor. */
static inline bool monitor_is_wanted(const struct plan *plan)
{
    return plan->count > 1 || *plan->options.config;
}

enum exit_status monitor_command_run(const struct plan *plan, const struct timestamping *timestamping);

#endif
