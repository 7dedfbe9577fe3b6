/* --format csv: a row for each sub-interval, maximum and sender rate. What is not known is empty. */
#ifndef SENDER_REPORT_CAPACITY_CSV_H
#define SENDER_REPORT_CAPACITY_CSV_H

#include "stamp-sender/capacity/result.h"

void capacity_report_csv_header(FILE *out);
void capacity_report_csv(FILE *out, const struct capacity_result *result);

#endif
