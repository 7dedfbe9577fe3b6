/* What the comparison of a target's paths or member links has found, in sentences. */
#ifndef SENDER_REPORT_PROBE_SUSPECTS_H
#define SENDER_REPORT_PROBE_SUSPECTS_H

#include "base/notes.h"
#include "stamp-sender/probe/target.h"

void suspects_say(const struct notes *notes, const struct target *target, const struct summary *summary);

#endif
