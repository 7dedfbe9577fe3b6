/* A run like that of ping: one host, a line for each probe, and a summary. */
#ifndef SENDER_COMMAND_PROBE_H
#define SENDER_COMMAND_PROBE_H

#include "base/exit_status.h"
#include "stamp-sender/plan/plan.h"

enum exit_status probe_command_run(const struct plan *plan, const struct timestamping *timestamping);

#endif
