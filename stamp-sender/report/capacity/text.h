/*
 * The report for people: live lines, then Tables 2 and 3 of RFC 9097 with the parameters of its section 4.
 */
#ifndef SENDER_REPORT_CAPACITY_TEXT_H
#define SENDER_REPORT_CAPACITY_TEXT_H

#include "stamp-sender/capacity/result.h"

/* These two are for a running phase: its heading, which a pair shares, and the line for its latest
 * sub-interval. */
void capacity_report_heading(FILE *out, const struct phase *phase);
void capacity_report_line(FILE *out, const struct sender_options *options, const struct phase *phase);

void capacity_report_text(FILE *out, const struct capacity_result *result);

#endif
