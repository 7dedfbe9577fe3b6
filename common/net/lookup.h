/* What the kernel's tables of routes and neighbours say now. `fd` is from link_open(). Nothing is sent. */
#ifndef NET_LOOKUP_H
#define NET_LOOKUP_H

#include "net/address.h"
#include "net/link_address.h"

/* A UDP datagram that might be sent. */
struct lookup_question {
    struct address to;
    struct address from; /* may have no family */
    int interface;       /* to leave through, or a VRF; or 0 */
    uint32_t mark;
};

struct lookup_route {
    /* LOOKUP_OTHER is a broadcast, multicast or anycast address, or a route that forbids it. */
    enum { LOOKUP_NONE, LOOKUP_UNICAST, LOOKUP_LOCAL, LOOKUP_OTHER } kind;
    int interface;
    uint32_t mtu; /* 0: that of the interface */
    struct address next_hop;
};

struct lookup_route lookup_route(int fd, const struct lookup_question *question);

/*
 * Whether a route really leads through the question's interface. Without one, IPv4 takes the destination for
 * a neighbour there, and IPv6 takes another interface.
 */
bool lookup_leads_through(int fd, const struct lookup_question *question);

struct lookup_neighbour {
    bool known;     /* the address may still have size 0, on a link that has none */
    bool confirmed; /* lately, so that the kernel has no reason to ask again */
    struct link_address address;
};

/* Needs Linux 5.0. */
struct lookup_neighbour lookup_neighbour(int fd, int interface, const struct address *address);

#endif
