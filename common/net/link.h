/* Interfaces, through rtnetlink: their counters, and word of their changes. */
#ifndef NET_LINK_H
#define NET_LINK_H

#include "base/error.h"

struct link_counts {
    uint64_t received, sent;
    uint64_t received_octets, sent_octets; /* with the link's headers, as its driver counts them */
};

/* Returns a socket for link_count(), or with `watch` one that is readable when an interface or an
 * address has changed; or -1. */
int link_open(bool watch, struct error *error);

/* The value of the attribute of that type in a list of them; empty if there is none. */
struct bytes link_attribute(struct bytes list, unsigned type);

/*
 * Sends a request that has one answer, and returns the answer's body within `room`. It is empty unless the
 * answer has that `type`; errno then tells why.
 */
struct bytes link_ask(int fd, struct bytes request, unsigned type, struct bytes room);

/* False if there is no such interface. */
bool link_count(int fd, const char *interface, struct link_counts *counts);

/* Whether the interface has a queue for what it receives, by which a shaper or a policer may drop that. */
bool link_has_ingress_queue(int fd, const char *interface);

/* Empties a watching socket. */
void link_drain(int fd);

#endif
