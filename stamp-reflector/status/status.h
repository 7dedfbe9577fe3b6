/* The daemon's state as pages: for the control socket, and for Prometheus. */
#ifndef REFLECTOR_STATUS_H
#define REFLECTOR_STATUS_H

#include "base/page.h"
#include "stamp-reflector/capacity/server.h"
#include "stamp-reflector/twamp/server.h"

/* The STAMP counters come first, then those of capacity tests, and then TWAMP's. */
enum {
    STATUS_FIRST_CAPACITY = REFLECTOR_COUNTERS,
    STATUS_FIRST_TWAMP = STATUS_FIRST_CAPACITY + (int)CAPACITY_COUNTERS,
    STATUS_COUNTERS = STATUS_FIRST_TWAMP + (int)TWAMP_COUNTERS,
};

/* The last line of the control page, which tells a whole answer from one that was cut off. */
#define STATUS_END "end\n"

/* The parts of the running daemon. */
struct status {
    int64_t started_at; /* monotonic */
    const struct config_listeners *listeners;
    int64_t clock_error; /* of the configuration in force */
    size_t session_limit;
    size_t worker_count;
    struct worker *workers[CONFIG_MAX_THREADS];
    struct capacity_server *capacity; /* or NULL */
    struct twamp_server *twamp;       /* or NULL */
};

const struct counter *status_counter(size_t index);

/* Its name in JSON. */
struct words status_counter_name(size_t index);

/* Logs the main counters in one line. */
void status_log_figures(const struct status *status);

/* Lines of JSON: one for the daemon, one for each session, and then STATUS_END. */
struct page status_control_page(struct status *status);
struct page status_metrics_page(struct status *status);

#endif
