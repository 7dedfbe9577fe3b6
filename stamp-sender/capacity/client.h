/* What the phases of one command share. */
#ifndef SENDER_CAPACITY_CLIENT_H
#define SENDER_CAPACITY_CLIENT_H

#include "stamp-sender/capacity/handshake.h"
#include "stamp-sender/capacity/phase.h"

struct capacity_client {
    const struct sender_options *options;
    const struct timestamping *timestamping;
    struct loop *loop;
    struct handshake_plan plan; /* after the first handshake, its one door is the server's */
    bool interrupted;           /* whoever sets this also stops the loop */

    /* Called when a phase has begun, and for each sub-interval as it ends. */
    void (*began)(struct capacity_client *client, const struct phase *phase);
    void (*measured)(struct capacity_client *client, const struct phase *phase);
};

/* dial.c: takes the handshake to its end. If it is done, `sockets` are open and connected. False on a local
 * error. */
bool capacity_client_dial(struct capacity_client *client, struct handshake *handshake,
                          struct udp *sockets[PDU_MAX_FLOWS], struct error *error);

/* client.c: runs one phase, at a fixed `rate` unless that is 0. False on a local error, which is in
 * phase->error. */
bool capacity_client_run(struct capacity_client *client, bool upstream, int64_t rate, struct phase *phase);

#endif
