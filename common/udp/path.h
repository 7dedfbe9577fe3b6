/* What a socket needs to carry load to one peer. */
#ifndef UDP_PATH_H
#define UDP_PATH_H

#include "udp/udp.h"

/* The kernel's limits on a bundle: a datagram with a segment_size. */
enum { UDP_BUNDLE_DATAGRAMS = 64, UDP_BUNDLE_SIZE = 65000 };

/* Ties the socket to `peer`, forbids fragmentation, and gives an IPv6 flow a label of its own. */
bool udp_path_connect(struct udp *udp, const struct address *peer, struct error *error);

/* The largest IP packet that the route is known to carry, or 0. */
uint32_t udp_path_mtu(const struct udp *udp);

/* Whether the kernel knows how to cut up a bundle. A device may still refuse one. */
bool udp_path_sends_bundles(const struct udp *udp);

/* From now on datagrams may arrive as bundles, and with nothing known of them but their arrival time, and
 * their traffic class if that is wanted. */
void udp_path_receive_load(const struct udp *udp, bool with_class);

/* In octets of the kernel's memory. */
int udp_path_receive_buffer(const struct udp *udp);

/* The parts of a socket's buffer_size that it was granted, in the units of net.core.rmem_max and wmem_max. */
struct udp_grant {
    int receive, send;
};

struct udp_grant udp_path_grant(const struct udp *udp);

#endif
