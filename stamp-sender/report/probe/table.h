/* Several targets as a table, a row each: live on a terminal, and once more at the end. */
#ifndef SENDER_REPORT_PROBE_TABLE_H
#define SENDER_REPORT_PROBE_TABLE_H

#include "stamp-sender/probe/fleet.h"

/* Whether standard output is a terminal that can be redrawn. */
bool table_is_possible(void);

/* Takes over the screen, and gives it back. */
void table_open(void);
void table_close(void);

/* As many rows as fit, and one line of news. */
void table_redraw(const struct fleet *fleet, const char *news);

/* All rows as plain lines, then the notes on each target. */
void table_print(const struct fleet *fleet);

#endif
