/* Whether a target passed. */
#ifndef SENDER_PROBE_VERDICT_H
#define SENDER_PROBE_VERDICT_H

#include "stamp-sender/probe/target.h"

/* False, with the reason, if it did not answer, was stopped, or exceeded a limit. */
bool verdict_passes(const struct target *target, const struct summary *summary, struct error *reason);

#endif
