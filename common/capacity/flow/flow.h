/* A transfer on its socket, in a thread of its own. These functions are for the thread that starts it. */
#ifndef CAPACITY_FLOW_H
#define CAPACITY_FLOW_H

#include "capacity/transfer/transfer.h"
#include "loop/loop.h"
#include "udp/udp.h"

/* Asked for in each direction; without CAP_NET_ADMIN the system's limit holds. */
enum { FLOW_BUFFER_SIZE = 8 << 20 };

struct flow;

struct flow_setup {
    struct transfer_setup transfer;
    struct udp *udp; /* connected; the flow closes it, even if it fails to start */
    bool random_payload;
    struct loop *owner;             /* is woken by the first load, and when a sub-interval or the flow ends */
    struct bytes request, response; /* a server's: the activation, to be answered again if it comes again */
};

struct flow_progress {
    struct transfer_progress transfer;
    uint64_t socket_drops; /* each may be a bundle if `bundles` is set */
    uint64_t refused;      /* load that this host dropped on its way out */
    int refusal;           /* why, as an errno value */
    int64_t blocked;       /* for how long load waited because the socket's send buffer was full */
    const char *bounce;    /* the latest ICMP error in words, or NULL */
    uint32_t mtu;          /* of the route; 0: unknown */
    bool bundles;
    enum timestamp_origin timestamps; /* the worst that load arrived with */
};

struct flow *flow_start(const struct flow_setup *setup, struct error *error);

/* Asks it to tell the peer and end. */
void flow_stop(struct flow *flow);

/* Holds a server's search to a new rate. */
void flow_limit(struct flow *flow, int64_t ceiling);

/* Asks for transfer_postpone(). */
void flow_postpone(struct flow *flow, int64_t origin);

struct flow_progress flow_progress(struct flow *flow);

/* Only the sub-intervals that flow_progress() has called finished may be read before the flow has ended. */
const struct transfer *flow_transfer(const struct flow *flow);

/* Stops it, and waits for the stop handshake: a quarter of a second at most. Takes NULL. */
void flow_destroy(struct flow *flow);

#endif
