/* Runs one phase, or a pair of them, from end to end: the handshakes, the flows, and the verdict. */
#ifndef SENDER_CAPACITY_CLIENT_H
#define SENDER_CAPACITY_CLIENT_H

#include "stamp-sender/capacity/allotment.h"

/* What the phases of one command share. */
struct capacity_client {
    const struct sender_options *options;
    const struct timestamping *timestamping;
    struct loop *loop;
    struct sites sites;
    const struct key *key; /* or NULL */
    int link_fd;           /* for --count-interface */
    double probe_rate;     /* the bit/s of --loaded-delay, which that interface counts too */
    bool interrupted;      /* whoever sets this also stops the loop */

    /* Called when a phase has begun, for each sub-interval as it ends, and after its load. Any may be NULL.
     */
    void (*began)(struct capacity_client *client, const struct phase *phase);
    void (*measured)(struct capacity_client *client, const struct phase *phase);
    void (*ended)(struct capacity_client *client, const struct phase *phase);
};

/*
 * Returns false on a local error, which is in each phase's `error`. If `needed` is not NULL and is left out,
 * the phases do not begin.
 */
bool capacity_client_run(struct capacity_client *client, const struct load_wishes *wishes,
                         const struct site *needed);

#endif
