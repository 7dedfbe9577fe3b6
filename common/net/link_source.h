/*
 * The frame that carried a datagram: from whom, and on which link. A UDP socket cannot tell, so a packet
 * socket gets a copy of the few frames that need it, just before the UDP socket gets the datagram.
 */
#ifndef NET_LINK_SOURCE_H
#define NET_LINK_SOURCE_H

#include "net/datagram.h"
#include "net/link_filter.h"
#include "net/link_table.h"

struct link_source;

/* Needs CAP_NET_RAW. */
struct link_source *link_source_open(const struct link_filter *filter, struct error *error);
void link_source_close(struct link_source *source);

/* While it is readable, call link_source_drain(). */
int link_source_fd(const struct link_source *source);
void link_source_drain(struct link_source *source);

/* All zeros if the frame was not seen. */
struct link_arrival {
    struct link_address sender; /* as the datagram's own interface saw it; size 0 if the frame had none */

    /*
     * How to send a frame back. Its interface is the lowest port of a bond or a bridge that the frame passed,
     * or else the datagram's own. It has none if a NAT in this host has changed the datagram's destination.
     */
    struct datagram_way back;
};

/* Call it before the payload is changed. `links` may be NULL. */
struct link_arrival link_source_find(struct link_source *source, const struct datagram *datagram,
                                     const struct link_table *links);

#endif
