#include "udp/path.h"

#include "udp/private.h"

#include <errno.h>
#include <netinet/udp.h>

#ifndef IPV6_AUTOFLOWLABEL
#define IPV6_AUTOFLOWLABEL 70
#endif

static int get_option(const struct udp *udp, int level, int name)
{
    int value = 0;
    socklen_t size = sizeof value;
    return getsockopt(udp->fd, level, name, &value, &size) == 0 ? value : 0;
}

bool udp_path_connect(struct udp *udp, const struct address *peer, struct error *error)
{
    union address_socket name;
    socklen_t size = address_to_socket(peer, &name);
    udp_set_ip_option(udp, IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, IP_PMTUDISC_DO);
    if (peer->family == AF_INET6)
        udp_set_option(udp, IPPROTO_IPV6, IPV6_AUTOFLOWLABEL, 1);
    if (connect(udp->fd, &name.any, size) < 0 || getsockname(udp->fd, &name.any, &size) < 0)
        return error_set(error, "cannot reach %s: %s", address_text(peer).text, error_words(errno).text);
    udp->local = address_from_socket(&name);
    return true;
}

uint32_t udp_path_mtu(const struct udp *udp)
{
    /* Connecting anew replaces a cached route that an ICMP message has made stale. */
    union address_socket name;
    socklen_t size = sizeof name;
    if (getpeername(udp->fd, &name.any, &size) < 0 || connect(udp->fd, &name.any, size) < 0)
        return 0;
    return (uint32_t)(udp->local.family == AF_INET ? get_option(udp, IPPROTO_IP, IP_MTU)
                                                   : get_option(udp, IPPROTO_IPV6, IPV6_MTU));
}

bool udp_path_sends_bundles(const struct udp *udp)
{
    return udp_set_option(udp, IPPROTO_UDP, UDP_SEGMENT, 0);
}

void udp_path_receive_load(const struct udp *udp, bool with_class)
{
    udp_set_ip_option(udp, IP_RECVTTL, IPV6_RECVHOPLIMIT, 0);
    udp_set_ip_option(udp, IP_RECVTOS, IPV6_RECVTCLASS, with_class);
    /* The local address costs a route lookup for each packet, but the interface may name a NIC's clock. */
    if (!udp->timestamping || !timestamping_uses_hardware(udp->timestamping))
        udp_set_ip_option(udp, IP_PKTINFO, IPV6_RECVPKTINFO, 0);
    udp_set_option(udp, IPPROTO_UDP, UDP_GRO, 1);
}

int udp_path_receive_buffer(const struct udp *udp)
{
    return get_option(udp, SOL_SOCKET, SO_RCVBUF);
}

struct udp_grant udp_path_grant(const struct udp *udp)
{
    /* The kernel doubles what it grants, to allow for its own bookkeeping. */
    return (struct udp_grant){.receive = udp_path_receive_buffer(udp) / 2,
                              .send = get_option(udp, SOL_SOCKET, SO_SNDBUF) / 2};
}
