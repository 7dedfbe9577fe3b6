/* What the text report shares with the table. */
#ifndef SENDER_REPORT_PROBE_TEXT_H
#define SENDER_REPORT_PROBE_TEXT_H

#include "stamp-sender/probe/target.h"

/* Safe to show on a terminal. */
struct words text_name(const struct target *target);

/* At most 9 characters; "-" if it is unknown. */
struct words text_delay(int64_t nanos);

/* At most 6 characters; "-" for a negative ratio. */
struct words text_percent(double ratio);

/* With the heading, if there is one and there is anything to say. */
void text_print_notes(const struct target *target, const struct summary *summary, const char *heading);

#endif
