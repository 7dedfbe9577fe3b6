/*
 * When a session that hears nothing takes a new source port. A NAT whose outside address has changed keeps
 * the dead mapping for as long as probes use it, and only a new flow gets a new one.
 */
#ifndef SENDER_PROBE_RENEWAL_H
#define SENDER_PROBE_RENEWAL_H

#include "base/nanos.h"

#include <stdbool.h>

/* A new port is a new session, and the loss before it has no direction. So a short outage is waited out. */
#define RENEWAL_SILENCE (20 * NANOS_S)

/* With probes that are far apart, fewer losses than this are no silence. */
enum { RENEWAL_PROBES = 3 };

/* Starts as zeros, and is zeroed by any reply. */
struct renewal {
    unsigned unanswered; /* probes from the present port, as far as they matter */
    int64_t since;       /* when the first of them was sent */
    unsigned renewals;   /* in this silence */
};

static inline void renewal_note_probe(struct renewal *renewal, int64_t now)
{
    if (!renewal->unanswered)
        renewal->since = now;
    renewal->unanswered += renewal->unanswered < RENEWAL_PROBES;
}

static inline bool renewal_is_due(const struct renewal *renewal, int64_t now)
{
    return renewal->unanswered == RENEWAL_PROBES && now - renewal->since >= RENEWAL_SILENCE;
}

static inline void renewal_note_attempt(struct renewal *renewal)
{
    *renewal = (struct renewal){.renewals = renewal->renewals + 1};
}

#endif
