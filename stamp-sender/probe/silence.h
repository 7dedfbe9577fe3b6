/* Why a target has had no reply: what came back and from where, what was tried, and what to try next. */
#ifndef SENDER_PROBE_SILENCE_H
#define SENDER_PROBE_SILENCE_H

#include "stamp-sender/probe/target.h"

void silence_explain(const struct target *target, const struct summary *summary, struct error *reason);

#endif
