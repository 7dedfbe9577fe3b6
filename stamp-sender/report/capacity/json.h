/* --format json: one record for each direction. */
#ifndef SENDER_REPORT_CAPACITY_JSON_H
#define SENDER_REPORT_CAPACITY_JSON_H

#include "stamp-sender/capacity/result.h"

#include <jansson.h>

json_t *capacity_report_json(const struct capacity_result *result);

/* Returns a number with that many decimals, or null for NAN. */
json_t *capacity_json_real(double value, int decimals);

#endif
