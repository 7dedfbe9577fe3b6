/* Several targets as a table, a row each: live on a terminal, and once more at the end. */
#ifndef SENDER_REPORT_PROBE_TABLE_H
#define SENDER_REPORT_PROBE_TABLE_H

#include "stamp-sender/probe/fleet.h"

/* Whether standard output is a terminal that can be redrawn. */
bool table_is_possible(void);

/* The live table. Starts as zeros. */
struct table {
    bool has_unknown; /* its column for loss of unknown direction, which stays once it has been needed */
};

/* Takes over the screen, and gives it back. */
void table_open(FILE *out);
void table_close(FILE *out);

/* As many rows as fit the terminal of standard output, and one line of news. */
void table_redraw(FILE *out, struct table *table, const struct fleet *fleet, const char *news);

/* All rows as plain lines, then the notes on each target. */
void table_print(FILE *out, const struct fleet *fleet);

#endif
