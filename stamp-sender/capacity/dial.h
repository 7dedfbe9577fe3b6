/* The handshake's sockets and timer. */
#ifndef SENDER_CAPACITY_DIAL_H
#define SENDER_CAPACITY_DIAL_H

#include "loop/loop.h"
#include "stamp-sender/capacity/handshake.h"
#include "stamp-sender/plan/target_options.h"

struct dial_setup {
    const struct target_options *options; /* for the sockets */
    const struct timestamping *timestamping;
    struct loop *loop;
    const bool *interrupted; /* whoever sets this also stops the loop */
};

/*
 * Runs the loop until the handshake is over or interrupted. If the handshake is done, `sockets` are open and
 * connected, one for each flow. Returns false if a socket cannot be had, which `error` explains. Either way
 * handshake->failure tells how it failed.
 */
bool dial_run(const struct dial_setup *setup, struct handshake *handshake, struct udp *sockets[PDU_MAX_FLOWS],
              struct error *error);

#endif
