/*
 * One end of one flow, from activation to the stop handshake: client or server, sending or receiving the
 * load, in any version. It is given messages and monotonic time, and says what to send.
 */
#ifndef CAPACITY_TRANSFER_H
#define CAPACITY_TRANSFER_H

#include "capacity/transfer/sending.h"
#include "capacity/transfer/state.h"

void transfer_init(struct transfer *transfer, const struct transfer_setup *setup, int64_t now,
                   int64_t unix_time);
void transfer_free(struct transfer *transfer);

/* What a server orders in its activation response. */
struct sending_rate transfer_opening_order(const struct transfer_setup *setup);

/* Takes one datagram from the peer, which arrived with these ECN bits. */
void transfer_receive(struct transfer *transfer, struct bytes datagram, int64_t arrival, unsigned ecn);

/*
 * Runs the timers, and returns the status or stop message that is due, or an empty one. All that arrived
 * before `horizon` has been received: a process that was scheduled late blames neither the peer nor the path.
 */
struct bytes transfer_advance(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out);

/* When transfer_advance() or transfer_load_due() next has something to do. */
int64_t transfer_deadline(const struct transfer *transfer);

/* Holds a server's search to a new rate. */
void transfer_limit(struct transfer *transfer, int64_t ceiling, int64_t now);

/* Begins a receiving end's sub-intervals at a later time, if load has come and they have not begun. */
void transfer_postpone(struct transfer *transfer, int64_t origin);

/* Keeps the rate but shrinks the packets to an MTU. Tells whether any were too large for it. */
bool transfer_fit(struct transfer *transfer, uint32_t mtu, int64_t now);

#endif
