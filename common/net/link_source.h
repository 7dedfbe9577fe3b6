/*
 * The source address of the frame that carried a datagram. A UDP socket cannot tell, so a packet socket gets
 * a copy of the few frames that need it, just before the UDP socket gets the datagram.
 */
#ifndef NET_LINK_SOURCE_H
#define NET_LINK_SOURCE_H

#include "net/datagram.h"
#include "net/link_address.h"
#include "net/link_filter.h"

struct link_source;

/* Needs CAP_NET_RAW. */
struct link_source *link_source_open(const struct link_filter *filter, struct error *error);
void link_source_close(struct link_source *source);

/* While it is readable, call link_source_drain(). */
int link_source_fd(const struct link_source *source);
void link_source_drain(struct link_source *source);

/* Call it before the payload is changed. The address has size 0 if the frame had none, or was not seen. */
struct link_address link_source_find(struct link_source *source, const struct datagram *datagram);

#endif
