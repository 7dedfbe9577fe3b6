#include "udp/envelope.h"

#include <netinet/udp.h>

#include <linux/if_ether.h>

/* It is IPV6_FLOWINFO, whose header cannot be included beside every C library's own. */
enum { FLOW_INFORMATION = 11 };

static void add_source(struct msghdr *message, bool v4, const struct address *local, int interface)
{
    if (v4) {
        uint8_t *const info = envelope_extend(message, IPPROTO_IP, IP_PKTINFO, sizeof(struct in_pktinfo));
        memcpy(info + offsetof(struct in_pktinfo, ipi_ifindex), &interface, sizeof interface);
        memcpy(info + offsetof(struct in_pktinfo, ipi_spec_dst), local->ip, sizeof(struct in_addr));
    } else {
        const uint32_t index = local->scope ? local->scope : (uint32_t)interface;
        uint8_t *const info =
            envelope_extend(message, IPPROTO_IPV6, IPV6_PKTINFO, sizeof(struct in6_pktinfo));
        memcpy(info + offsetof(struct in6_pktinfo, ipi6_ifindex), &index, sizeof index);
        memcpy(info + offsetof(struct in6_pktinfo, ipi6_addr), local->ip, sizeof(struct in6_addr));
    }
}

static void add_number(struct msghdr *message, bool v4, int name4, int name6, int number)
{
    if (number)
        envelope_add(message, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? name4 : name6, &number, sizeof number);
}

static void address_datagram(const struct udp *udp, const struct datagram *datagram,
                             struct envelope *envelope, struct msghdr *message)
{
    const bool v4 = udp->local.family == AF_INET;
    const struct datagram_way *way = datagram->way;
    /* An interface names its VRF, and so does the scope of a link-local peer. */
    const int vrf = udp->on_interface || datagram->remote.scope ? 0 : datagram->vrf;
    const int interface = way && way->interface ? way->interface : vrf;
    if (datagram->remote.family != AF_UNSPEC) {
        message->msg_name = &envelope->name;
        message->msg_namelen = address_to_socket(&datagram->remote, &envelope->name.ip);
    }
    if (datagram->local.family != AF_UNSPEC && (interface || !address_same_ip(&datagram->local, &udp->local)))
        add_source(message, v4, &datagram->local, interface);
    add_number(message, v4, IP_TOS, IPV6_TCLASS, datagram->traffic_class);
    if (datagram->segment_size)
        envelope_add(message, IPPROTO_UDP, UDP_SEGMENT, &datagram->segment_size,
                     sizeof datagram->segment_size);
    if (way)
        add_number(message, v4, IP_TTL, IPV6_HOPLIMIT, way->ttl);
    if (way && !v4)
        add_number(message, false, 0, FLOW_INFORMATION, (int)htonl(way->flow_label));
}

/* The kernel adds the link's own header. */
static void address_frame(const struct udp *udp, const struct datagram *datagram, struct envelope *envelope,
                          struct msghdr *message)
{
    const struct datagram_way *way = datagram->way;
    const uint16_t protocol = datagram->remote.family == AF_INET ? ETH_P_IP : ETH_P_IPV6;
    const size_t tag_size = way->vlan ? ENVELOPE_TAG_SIZE : 0;
    const struct bytes headers = {envelope->headers, tag_size + datagram_overhead(datagram->remote.family)};
    bytes_put(headers, 0, ENVELOPE_TAG_SIZE, (uint32_t)way->vlan << 16 | protocol);
    ip_header_write(bytes_from(headers, tag_size), datagram, udp->frame_ttl);
    envelope->name.link = (struct sockaddr_ll){.sll_family = AF_PACKET,
                                               .sll_protocol = htons(way->vlan ? ETH_P_8021Q : protocol),
                                               .sll_ifindex = way->interface,
                                               .sll_halen = way->next_hop.size};
    memcpy(envelope->name.link.sll_addr, way->next_hop.octets, sizeof way->next_hop.octets);
    envelope->vectors[0] = (struct iovec){headers.data, headers.size};
    message->msg_iov = envelope->vectors;
    message->msg_iovlen = COUNT_OF(envelope->vectors);
    message->msg_name = &envelope->name;
    message->msg_namelen = sizeof envelope->name.link;
}

void envelope_address(const struct udp *udp, const struct datagram *datagram, struct envelope *envelope,
                      struct msghdr *message)
{
    *message =
        (struct msghdr){.msg_iov = &envelope->vectors[1], .msg_iovlen = 1, .msg_control = &envelope->control};
    envelope->vectors[1] = (struct iovec){datagram->payload.data, datagram->payload.size};
    if (udp->frame_ttl)
        address_frame(udp, datagram, envelope, message);
    else
        address_datagram(udp, datagram, envelope, message);
}
