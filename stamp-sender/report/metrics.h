/* The targets' figures in Prometheus's text format. */
#ifndef SENDER_REPORT_METRICS_H
#define SENDER_REPORT_METRICS_H

#include "base/page.h"
#include "stamp-sender/fleet.h"

struct page metrics_page(struct fleet *fleet);

#endif
