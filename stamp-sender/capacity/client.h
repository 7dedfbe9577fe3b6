/* Runs one phase from end to end: the handshake, the flows, and the gathering of what they measured. */
#ifndef SENDER_CAPACITY_CLIENT_H
#define SENDER_CAPACITY_CLIENT_H

#include "stamp-sender/capacity/handshake_plan.h"
#include "stamp-sender/capacity/phase.h"

/* What the phases of one command share. */
struct capacity_client {
    const struct sender_options *options;
    const struct timestamping *timestamping;
    struct loop *loop;
    struct handshake_plan plan; /* after the first handshake, its one door is the server's */
    bool interrupted;           /* whoever sets this also stops the loop */

    /* Called when a phase has begun, for each sub-interval as it ends, and after its load. Any may be NULL.
     */
    void (*began)(struct capacity_client *client, const struct phase *phase);
    void (*measured)(struct capacity_client *client, const struct phase *phase);
    void (*ended)(struct capacity_client *client, const struct phase *phase);
};

/* Runs one phase, at a fixed `rate` unless that is 0. Returns false on a local error, which is in
 * phase->error. */
bool capacity_client_run(struct capacity_client *client, bool upstream, int64_t rate, struct phase *phase);

#endif
