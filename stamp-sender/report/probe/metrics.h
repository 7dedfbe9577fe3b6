/* The targets' figures in Prometheus's text format. */
#ifndef SENDER_REPORT_PROBE_METRICS_H
#define SENDER_REPORT_PROBE_METRICS_H

#include "base/page.h"
#include "stamp-sender/probe/fleet.h"

struct page metrics_page(struct fleet *fleet);

#endif
