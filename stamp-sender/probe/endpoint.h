/*
 * The socket of a STAMP session. It sends the session's probes, and brings back the replies, the times at
 * which the probes left, and the ICMP errors. When to send is for its owner to say.
 */
#ifndef SENDER_PROBE_ENDPOINT_H
#define SENDER_PROBE_ENDPOINT_H

#include "loop/loop.h"
#include "stamp-sender/probe/session.h"
#include "udp/udp.h"

/* The most probes that are sent with one system call. */
enum { ENDPOINT_MOST_TOGETHER = 4 };

/* The buffers and helpers that all endpoints of one loop share. */
struct endpoint_shared;

struct endpoint_shared *endpoint_shared_create(struct loop *loop, const struct timestamping *timestamping);
void endpoint_shared_destroy(struct endpoint_shared *shared);

struct endpoint;

struct endpoint_observer {
    /* A probe could not be sent, or an ICMP error came. `sequence` is NULL if the probe is not known. */
    void (*trouble)(void *context, const uint32_t *sequence, struct words trouble);
    /* For TWAMP: the reflector's own host has said that its port is closed, or has answered outside the
     * session. */
    void (*disowned)(void *context, const struct endpoint *endpoint);
    /* The loop has had the socket read, so some probes may have been decided. */
    void (*served)(void *context);
    /* If set: returns the endpoint whose session is to take a datagram from the reflector, or NULL for none.
     */
    struct endpoint *(*assign)(void *context, struct endpoint *endpoint, const struct datagram *reply);
    /* If set: returns whether it has dealt with an ICMP error, which is then none of the session's. */
    bool (*claim)(void *context, struct endpoint *endpoint, const struct udp_notice *notice);
    void *context;
};

struct endpoint_socket {
    struct endpoint *endpoint;
    struct udp *udp; /* NULL while it is closed */
    struct loop_watch watch;
    uint32_t drops; /* how many of its drops the session has been told of */
};

/* Its owner sets the members up to the gap, zeroes the rest, and keeps it in place. */
struct endpoint {
    struct endpoint_shared *shared;
    struct session *session;
    const struct endpoint_observer *observer;
    bool sends_frames; /* on the member link of its way; another endpoint gets the replies */

    struct address remote; /* the reflector; it has no family until the endpoint is first opened */
    struct address source; /* if it has a family, the probes leave from there; its owner may set this */
    struct endpoint_socket socket;
    struct endpoint_socket
        former; /* after a change of port, for the replies that may still come to the old one */
    struct datagram_way
        way; /* for frames, its owner keeps this up to date; without an interface nothing is sent */
    unsigned interface; /* the index of the interface that the socket is bound to, or 0 */
    uint16_t port;      /* that it last sent from; 0 for frames */
    int64_t routed_at;  /* when the session was last told the route; monotonic */
};

/*
 * Aims the endpoint at an address, with a new socket if the present one cannot reach that. On failure errno
 * tells the cause as well. If no new socket could be opened, the present one is kept.
 */
bool endpoint_open(struct endpoint *endpoint, const struct address *remote, struct error *error);
void endpoint_close(struct endpoint *endpoint);

/* Sends from another port from now on. The old one still takes replies, until endpoint_close_former(). */
bool endpoint_change_port(struct endpoint *endpoint, struct error *error);
void endpoint_close_former(struct endpoint *endpoint);

/* Opens and closes such a socket as a target would need. Returns 0, or the errno value that `error` explains.
 */
int endpoint_try(const struct target_options *options, struct error *error);

/* A socket for lookup.h, or -1. */
int endpoint_shared_netlink(struct endpoint_shared *shared, struct error *error);

/* Whether its packets are stamped by the kernel or the NIC, so that our own delays do not count. */
bool endpoint_has_kernel_times(const struct endpoint *endpoint);

/* Sends the session's next probes. Returns false if the kernel refused any; those count as unsent. */
bool endpoint_send(struct endpoint *endpoint, size_t count);

/* Sends a packet that is none of the session's, with the same ports and marking but this TTL. */
void endpoint_send_limited(struct endpoint *endpoint, struct bytes packet, uint8_t ttl);

/* Brings the route among the clues up to date. */
void endpoint_find_route(struct endpoint *endpoint);

/* Gives the session all replies that wait in the socket. */
void endpoint_drain(struct endpoint *endpoint);

/* Brings the session's count of socket drops up to date. */
void endpoint_count_drops(struct endpoint *endpoint);

/*
 * Tells whether an interface that the socket or the address is tied to was deleted and made again. If so,
 * `remote` is the address with which to open the endpoint anew.
 */
bool endpoint_is_stale(const struct endpoint *endpoint, struct address *remote);

#endif
