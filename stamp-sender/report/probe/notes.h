/* The notes on a run of probes. */
#ifndef SENDER_REPORT_PROBE_NOTES_H
#define SENDER_REPORT_PROBE_NOTES_H

#include "base/notes.h"
#include "stamp-sender/figures/capacity_log.h"
#include "stamp-sender/probe/target.h"

/* On this host, the clocks, and the reflector's ways. */
void notes_on_run(const struct notes *notes, const struct target *target, const struct summary *summary);

/* On what each TLV told. */
void notes_on_tlvs(const struct notes *notes, const struct target *target, const struct summary *summary);

void notes_on_capacity(const struct notes *notes, const struct capacity_log *log);

#endif
