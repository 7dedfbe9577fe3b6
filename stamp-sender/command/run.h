/* A run of STAMP probes to one target or many, from the first probe to the summaries. */
#ifndef SENDER_COMMAND_RUN_H
#define SENDER_COMMAND_RUN_H

#include "base/exit_status.h"
#include "stamp-sender/plan/plan.h"

enum exit_status run_probes(const struct plan *plan, const struct timestamping *timestamping);

#endif
