/* A UDP datagram with all that the kernel knows of it. */
#ifndef NET_DATAGRAM_H
#define NET_DATAGRAM_H

#include "base/bytes.h"
#include "base/nanos.h"
#include "net/address.h"
#include "net/link_address.h"

/* From worst to best. */
enum timestamp_origin { TIMESTAMP_USER, TIMESTAMP_KERNEL, TIMESTAMP_HARDWARE, TIMESTAMP_ORIGINS };

/* Always Unix time on the system clock: a NIC's time has been converted. */
struct timestamp {
    int64_t time;
    enum timestamp_origin origin;
};

/* How far a NIC's converted time may be off before it is not believed. */
#define TIMESTAMP_CONVERSION_ERROR (20 * NANOS_US)

static inline const char *timestamp_origin_name(enum timestamp_origin origin)
{
    static const char *const names[] = {"user", "kernel", "hardware"};
    return names[origin];
}

enum { DATAGRAM_MAX_SIZE = 65535 };

/* The octets that IP and UDP put before a payload. */
enum { DATAGRAM_IPV4_OVERHEAD = 28, DATAGRAM_IPV6_EXTRA = 20 };

static inline uint32_t datagram_overhead(int family)
{
    return DATAGRAM_IPV4_OVERHEAD + (family == AF_INET ? 0U : DATAGRAM_IPV6_EXTRA);
}

/* What a datagram is sent with in place of what its socket and the routes would give it. Zeros change
 * nothing. */
struct datagram_way {
    int interface;                /* to leave through */
    struct link_address next_hop; /* for a socket of frames only, as is the next */
    uint16_t vlan;                /* an 802.1Q tag */
    uint8_t ttl;
    uint32_t flow_label;             /* one that udp_lease_flow_label() has granted */
    const struct segments *segments; /* such a datagram must be sent by itself */
};

struct datagram {
    struct bytes payload;
    struct address remote; /* to send on a connected socket, leave it empty */
    struct address local;  /* to send from the socket's own address, leave it empty */
    uint8_t traffic_class;
    uint16_t segment_size; /* not 0: a bundle of datagrams of this size, of which the last may be shorter */
    int vrf;               /* the index of a VRF to send in, for a socket that is bound to none; or 0 */
    const struct datagram_way *way; /* or NULL */

    /* Set on receipt. */
    struct timestamp arrival;
    int interface;
    uint16_t fragment_size; /* of the largest IP packet, if it came in fragments; else 0 */
    uint8_t ttl;            /* 0: unknown */
    bool to_many;           /* it was sent to a broadcast or multicast address */
    bool truncated;         /* it was larger than the inbox's buffers */
};

#endif
