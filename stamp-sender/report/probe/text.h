/* What the text report shares with the table. */
#ifndef SENDER_REPORT_PROBE_TEXT_H
#define SENDER_REPORT_PROBE_TEXT_H

#include "stamp-sender/figures/capacity_log.h"
#include "stamp-sender/probe/target.h"

/* With the title, if there is one and there is anything to say. `capacity` may be NULL. */
void text_print_notes(FILE *out, const struct target *target, const struct summary *summary,
                      const struct capacity_log *capacity, const char *title);

#endif
