/*
 * The metrics that only a target with certain options has. However many paths it probes, it gets the same few
 * series; only members, which have names, are told one by one.
 */
#ifndef SENDER_REPORT_PROBE_OPTIONAL_METRICS_H
#define SENDER_REPORT_PROBE_OPTIONAL_METRICS_H

#include "stamp-sender/report/probe/series.h"

enum { OPTIONAL_METRICS = 18 };

extern const struct family optional_metrics[OPTIONAL_METRICS];

#endif
