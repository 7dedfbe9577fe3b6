/* The way that a socket's datagrams to one address would take, as the kernel sees it now. */
#ifndef UDP_ROUTE_H
#define UDP_ROUTE_H

#include "udp/udp.h"

/* All zeros if there is no route. */
struct udp_route {
    struct address source;
    uint32_t mtu; /* with what ICMP has told of the path */
};

/* Sends nothing, and leaves the socket as it is. */
struct udp_route udp_route_find(const struct udp *udp, const struct address *peer, uint8_t traffic_class);

/* The largest payload that every path carries whole. */
static inline uint32_t udp_route_sure_size(int family)
{
    return (family == AF_INET ? 552 /* the least MTU that Linux learns from ICMP */ : 1280) -
           datagram_overhead(family);
}

#endif
