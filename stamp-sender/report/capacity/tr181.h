/*
 * --format tr181: the names of the Broadband Forum's data model, as udpst writes them. Delays are seconds.
 */
#ifndef SENDER_REPORT_CAPACITY_TR181_H
#define SENDER_REPORT_CAPACITY_TR181_H

#include "stamp-sender/capacity/result.h"

#include <jansson.h>

json_t *capacity_report_tr181(const struct capacity_result *result);

#endif
