/* The one UDP socket, for STAMP and for capacity tests. It never blocks, and belongs to one thread at a time.
 */
#ifndef UDP_H
#define UDP_H

#include "net/datagram.h"
#include "udp/departure.h"
#include "udp/timestamping.h"

enum { UDP_MAX_BATCH = 64 };

struct udp;

struct udp_options {
    struct address local;  /* its family is the socket's; port 0 lets the kernel pick one at random */
    const char *interface; /* a device or VRF to bind to; NULL or "" for none */
    const struct timestamping *timestamping; /* NULL: arrival times are read in user space */
    int ttl;                                 /* 0: the system's */
    int buffer_size;     /* for each direction, as far as the system allows; 0: the system's */
    bool share_port;     /* with the sockets of other workers; a flow always reaches the same one */
    bool free_bind;      /* the address need not exist yet */
    bool may_wait;       /* nor need the interface: see udp_follow_interface() */
    bool report_errors;  /* ICMP errors become notices, and a full qdisc fails a send with ENOBUFS */
    bool dont_fragment;  /* a datagram that does not fit the route fails with EMSGSIZE */
    uint32_t mark;       /* the firewall mark; 0: none */
    uint32_t peer_scope; /* of a link-local peer, whose interface may be in a VRF; or 0 */
    unsigned
        stages; /* for timed datagrams: the driver, and perhaps the queue. `timestamping` may add the NIC */
};

/* On failure errno tells the cause as well. */
struct udp *udp_open(const struct udp_options *options, struct error *error);
void udp_close(struct udp *udp);

/*
 * A socket that sends each datagram as one frame, on the interface and to the neighbour of the datagram's
 * way. That passes by the routes, the choice of a bond's member and the firewall. It receives nothing but
 * notices, and needs CAP_NET_RAW. Of the options it takes `timestamping`, `stages`, `mark` and `ttl`, which
 * must be set.
 */
struct udp *udp_open_frames(const struct udp_options *options, struct error *error);

/* Asks for the right to send to `peer` with this IPv6 flow label, which is below 0x80000. */
bool udp_lease_flow_label(const struct udp *udp, const struct address *peer, uint32_t label);

int udp_fd(const struct udp *udp);
const struct address *udp_local(const struct udp *udp);

/* Whether its interface is missing, or was made anew since it was bound. Any thread may call it. */
bool udp_is_off_interface(const struct udp *udp, const char *interface);

/*
 * Binds it to an interface that has appeared, or was made anew. Any thread may call it. A socket that has
 * been waiting gets its port only now, which may need a privilege. Any other is taken out of those that share
 * its port, and one of them gets all flows.
 */
bool udp_follow_interface(const struct udp *udp, const char *interface, struct error *error);

/* False while it waits for its interface to appear for the first time. */
bool udp_has_port(const struct udp *udp);

/* Whether this thread has the right to set a firewall mark. */
bool udp_may_mark(void);

/* Whether it has the right to send through segments, for which newer kernels want CAP_NET_RAW. */
bool udp_may_route(void);

/* Datagrams for which the socket had no room, modulo 2^32. One thread at a time may call it, beside its
 * owner. */
uint32_t udp_drops(const struct udp *udp);

/* Buffers to receive into. One serves all sockets of a thread. */
struct udp_inbox;

/* For up to UDP_MAX_BATCH datagrams of `size` octets. */
struct udp_inbox *udp_inbox_create(size_t count, size_t size);

/* The same, but `remote` stays empty, which spares the kernel a tenth of its work for each datagram. */
struct udp_inbox *udp_inbox_create_anonymous(size_t count, size_t size);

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
 * The same, asking for the time at which each passes the socket's stages. Each comes as a notice: soon, late,
 * never or repeatedly, and even for a datagram that then failed. The ids count up from `first_id`, and on
 * from call to call.
 */
int udp_send_timed(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id);

/* The stages that are asked for; 0 if the kernel stamps nothing. */
unsigned udp_stages(const struct udp *udp);

/* What to look at when sending failed with this errno value, in brackets after a space; or "". */
const char *udp_send_advice(int cause);

/* ICMP errors, by what can be done about them. */
enum bounce_kind {
    BOUNCE_OTHER,
    BOUNCE_NO_ROUTE,
    BOUNCE_NO_HOST,
    BOUNCE_NO_PORT,
    BOUNCE_PROHIBITED,
    BOUNCE_TOO_BIG,
    BOUNCE_TTL,
    BOUNCE_REASSEMBLY,
};

struct bounce {
    const char *reason; /* the message in words; NULL: none came */
    enum bounce_kind kind;
    struct address reporter; /* who sent it */
    uint32_t mtu;            /* with BOUNCE_TOO_BIG */
};

/* What the kernel has to say of a datagram that was sent. The loop signals it with LOOP_ERROR. */
struct udp_notice {
    enum { UDP_DEPARTED, UDP_BOUNCED } kind;

    uint32_t id; /* UDP_DEPARTED */
    struct departure_stamp stamp;

    int error; /* UDP_BOUNCED: an errno value */
    struct bounce bounce;
    uint32_t quote; /* the first four octets of the payload, if the message has them */
    bool has_quote;
};

/* Hands waiting notices, up to a few hundred, to `take`. False if none was waiting. */
bool udp_read_notices(struct udp *udp, void (*take)(void *context, const struct udp_notice *notice),
                      void *context);

#endif
