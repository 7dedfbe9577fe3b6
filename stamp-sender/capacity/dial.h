/* The sockets and the timer of the handshakes with a test's servers, which run side by side. */
#ifndef SENDER_CAPACITY_DIAL_H
#define SENDER_CAPACITY_DIAL_H

#include "loop/loop.h"
#include "stamp-sender/capacity/handshake.h"
#include "stamp-sender/capacity/site.h"

struct dial_setup {
    const struct target_options *options; /* for the sockets */
    const struct timestamping *timestamping;
    struct loop *loop;
    const bool *interrupted; /* whoever sets this also stops the loop */
};

/* The handshake with one server. Its owner sets the site, starts the handshake, and zeroes the rest. */
struct call {
    struct site *site;
    struct handshake handshake;
    struct udp *sockets[PDU_MAX_FLOWS]; /* one for each flow */

    /* These are the dial's own. */
    struct dial *dial;
    unsigned round; /* the handshake's round for which the sockets were opened */
    struct call_line {
        struct call *call;
        struct loop_watch watch;
    } lines[PDU_MAX_FLOWS];
};

/*
 * Runs the loop until the handshakes are over or interrupted. No server is activated before all are set up,
 * nor at all if one of them has failed by then. The sockets of a handshake that is done are open and
 * connected. Returns false if a socket cannot be had, which `error` explains.
 */
bool dial_run(const struct dial_setup *setup, struct call *calls, size_t count, struct error *error);

/* Closes the sockets that a call still has. */
void dial_hang_up(struct call *call);

#endif
