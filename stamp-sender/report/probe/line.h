/* Figures as words for people: single cells, and the lines that stand for a target. */
#ifndef SENDER_REPORT_PROBE_LINE_H
#define SENDER_REPORT_PROBE_LINE_H

#include "stamp-sender/figures/capacity_log.h"
#include "stamp-sender/probe/target.h"

/* Safe to show on a terminal. */
struct words text_name(const struct target *target);

/* The name of its member link, or else its source port. */
struct words text_lane(const struct target *target, size_t lane);

/* Adds to a line that is kept in a struct error. */
#define APPEND(line, ...) text_append((line)->text, sizeof(line)->text, __VA_ARGS__)

/* The column in which the text after a label begins. */
enum { TEXT_LABEL_WIDTH = 16 };

/* At most 9 characters; "-" if it is unknown. */
struct words text_delay(int64_t nanos);

/* At most 6 characters; "-" for a negative ratio. */
struct words text_percent(double ratio);

/* "99.98 Mbit/s", perhaps after "at least". */
struct words text_capacity(double rate, bool lower_bound);

/* Each begins with the target's name, and has no line end. `occasion` follows the name. */
struct error line_of_interval(const struct target *target, const struct summary *summary);
struct error line_of_totals(const struct target *target, const struct summary *summary, const char *occasion);
struct error line_of_capacity(const struct target *target, const struct capacity_brief *brief);

#endif
