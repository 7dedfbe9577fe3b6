/* The one UDP socket, for STAMP and for capacity tests. It never blocks, and belongs to one thread at a time.
 */
#ifndef UDP_H
#define UDP_H

#include "net/datagram.h"
#include "udp/timestamping.h"

enum { UDP_MAX_BATCH = 64 };

struct udp;

struct udp_options {
    struct address local;  /* its family is the socket's; port 0 lets the kernel pick one at random */
    const char *interface; /* a device or VRF to bind to; NULL or "" for none */
    const struct timestamping *timestamping; /* NULL: arrival times are read in user space */
    int ttl;                                 /* 0: the system's */
    int buffer_size;    /* for each direction, as far as the system allows; 0: the system's */
    bool share_port;    /* with the sockets of other workers; a flow always reaches the same one */
    bool free_bind;     /* the address need not exist yet */
    bool report_errors; /* ICMP errors become notices, and a full qdisc fails a send with ENOBUFS */
    bool before_queue;  /* departures are stamped before the qdisc, not in the driver or the NIC */
};

/* On failure errno tells the cause as well. */
struct udp *udp_open(const struct udp_options *options, struct error *error);
void udp_close(struct udp *udp);

int udp_fd(const struct udp *udp);
const struct address *udp_local(const struct udp *udp);

/* Binds again to the interface of that name, which may have been made anew. Any thread may call it. */
bool udp_bind_interface(const struct udp *udp, const char *interface, struct error *error);

/* Datagrams for which the socket had no room, modulo 2^32. One thread at a time may call it, beside its
 * owner. */
uint32_t udp_drops(const struct udp *udp);

/* Buffers to receive into. One serves all sockets of a thread. */
struct udp_inbox;

/* For up to UDP_MAX_BATCH datagrams of `size` octets. */
struct udp_inbox *udp_inbox_create(size_t count, size_t size);
void udp_inbox_destroy(struct udp_inbox *inbox);

struct udp_batch {
    struct datagram
        *datagrams; /* valid until the inbox is used again; a payload may grow to the buffer's size */
    size_t count;
    bool full; /* more may be waiting */
};

struct udp_batch udp_receive(struct udp *udp, struct udp_inbox *inbox);

/* Sends up to UDP_MAX_BATCH datagrams. Returns how many went, or a negative errno value if the first did not.
 */
int udp_send(struct udp *udp, const struct datagram *datagrams, size_t count);

/*
 * The same, asking for the time at which each leaves. That comes as a notice: soon, late or never, and one
 * each from the kernel and the NIC. The ids count up from `first_id`, and on from call to call.
 */
int udp_send_timed(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id);

/* The best origin that a departure time from this socket can have. */
enum timestamp_origin udp_best_departure(const struct udp *udp);

/* What the kernel has to say of a datagram that was sent. The loop signals it with LOOP_ERROR. */
struct udp_notice {
    enum { UDP_DEPARTED, UDP_BOUNCED } kind;

    uint32_t id; /* UDP_DEPARTED */
    struct timestamp departure;

    int error;               /* UDP_BOUNCED: an errno value */
    const char *reason;      /* the ICMP message in words */
    uint32_t mtu;            /* with EMSGSIZE */
    struct address reporter; /* who sent the ICMP message */
    uint32_t quote;          /* the first four octets of the payload, if the message has them */
    bool has_quote;
};

/* Hands waiting notices, up to a few hundred, to `take`. False if none was waiting. */
bool udp_read_notices(struct udp *udp, void (*take)(void *context, const struct udp_notice *notice),
                      void *context);

#endif
