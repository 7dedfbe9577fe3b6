/* The targets' figures in Prometheus's text format. */
#ifndef SENDER_REPORT_PROBE_METRICS_H
#define SENDER_REPORT_PROBE_METRICS_H

#include "base/page.h"
#include "base/spool.h"
#include "stamp-sender/probe/fleet.h"

struct metrics_source {
    const struct fleet *fleet;
    const struct spool_feed *output;
    bool reload_failed;
};

struct page metrics_page(struct metrics_source *source);

#endif
