/* The IP and UDP headers of a datagram that is sent as a frame, past the kernel's IP stack. */
#ifndef NET_IP_HEADER_H
#define NET_IP_HEADER_H

#include "net/datagram.h"

enum { IP_HEADER_MAX_SIZE = DATAGRAM_IPV4_OVERHEAD + DATAGRAM_IPV6_EXTRA };

/* Writes datagram_overhead() octets. The datagram has both its addresses. IPv4 gets Don't Fragment. */
void ip_header_write(struct bytes header, const struct datagram *datagram, uint8_t ttl);

#endif
