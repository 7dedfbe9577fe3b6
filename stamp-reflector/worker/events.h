/* What a worker wants logged. The main thread does it, so that a slow log delays no packet. */
#ifndef REFLECTOR_WORKER_EVENTS_H
#define REFLECTOR_WORKER_EVENTS_H

#include "stamp/tlv/access_report.h"

enum { EVENTS_QUEUED = 16 };

struct event {
    enum {
        EVENT_ACCESS_CHANGED,
        EVENT_SEND_FAILED,
        EVENT_TABLE_FULL,
        EVENT_NO_DEPARTURES,
        EVENT_CONFLICT,
        EVENT_BUDGET,
        EVENT_SESSION_RATE,
        EVENT_KINDS
    } kind;
    struct address sender;
    struct tlv_access_report report;
    int error;
};

struct events {
    size_t count;
    struct event queue[EVENTS_QUEUED];
    int64_t added_at[EVENT_KINDS];
};

/* Drops the event if the queue is full, or if its kind was told lately. The counters miss nothing. */
void events_add(struct events *events, struct event event, int64_t now);
void events_log(const struct events *events);

#endif
