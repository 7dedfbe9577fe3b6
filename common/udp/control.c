#include "udp/control.h"

#include "base/nanos.h"

#include <netinet/udp.h>

#include <linux/if_packet.h>
#include <linux/net_tstamp.h>

/* Three times: the kernel's, one unused, the NIC's. Each is two integers of 32 or 64 bits, by the ABI. */
static inline int64_t time_at(struct bytes data, size_t index)
{
    if (data.size >= 6 * sizeof(int64_t)) {
        uint64_t parts[2];
        bytes_read(data, index * sizeof parts, parts, sizeof parts);
        return (int64_t)(parts[0] * NANOS_S + parts[1]);
    }
    uint32_t parts[2];
    bytes_read(data, index * sizeof parts, parts, sizeof parts);
    return parts[0] * NANOS_S + parts[1];
}

static int integer_of(struct bytes data)
{
    int value;
    bytes_read(data, 0, &value, sizeof value);
    return value;
}

static void read_report(struct bytes data, struct udp_extras *extras)
{
    const struct bytes offender = bytes_slice(data, sizeof extras->report, sizeof(union address_socket));
    union address_socket name = {.v6 = {0}};
    bytes_read(data, 0, &extras->report, sizeof extras->report);
    bytes_read(offender, 0, &name, offender.size);
    extras->reporter = address_from_socket(&name);
}

static void read_ipv4(int type, struct bytes data, struct datagram *datagram, struct udp_extras *extras)
{
    if (type == IP_PKTINFO) {
        struct in_pktinfo info;
        bytes_read(data, 0, &info, sizeof info);
        address_set_ip(&datagram->local, AF_INET, &info.ipi_addr);
        datagram->interface = info.ipi_ifindex;
        /* The two differ when the packet was not addressed to one of the host's own addresses. */
        datagram->to_many = info.ipi_addr.s_addr != info.ipi_spec_dst.s_addr;
    } else if (type == IP_TTL) {
        datagram->ttl = (uint8_t)integer_of(data);
    } else if (type == IP_TOS) {
        datagram->traffic_class = bytes_get8(data, 0);
    } else if (type == IP_RECVFRAGSIZE) {
        datagram->fragment_size = (uint16_t)integer_of(data);
    } else if (type == IP_RECVERR) {
        read_report(data, extras);
    }
}

static void read_ipv6(int type, struct bytes data, struct datagram *datagram, struct udp_extras *extras)
{
    if (type == IPV6_PKTINFO) {
        struct in6_pktinfo info;
        bytes_read(data, 0, &info, sizeof info);
        address_set_ip(&datagram->local, AF_INET6, &info.ipi6_addr);
        datagram->interface = (int)info.ipi6_ifindex;
        datagram->to_many = !address_is_unicast(&datagram->local);
        if (address_is_link_local(&datagram->local))
            datagram->local.scope = info.ipi6_ifindex;
        /* In a VRF, the peer's address comes with the VRF as its scope, by which it cannot be reached. */
        if (datagram->remote.scope)
            datagram->remote.scope = info.ipi6_ifindex;
    } else if (type == IPV6_HOPLIMIT) {
        datagram->ttl = (uint8_t)integer_of(data);
    } else if (type == IPV6_TCLASS) {
        datagram->traffic_class = (uint8_t)integer_of(data);
    } else if (type == IPV6_RECVFRAGSIZE) {
        datagram->fragment_size = (uint16_t)integer_of(data);
    } else if (type == IPV6_RECVERR) {
        read_report(data, extras);
    }
}

void udp_control_read(const struct msghdr *message, struct datagram *datagram, struct udp_extras *extras)
{
    const struct bytes all = {message->msg_control, message->msg_controllen};
    *extras = (struct udp_extras){0};
    struct cmsghdr header;
    for (size_t at = 0; bytes_has(all, at, CMSG_LEN(0)); at += CMSG_ALIGN(header.cmsg_len)) {
        bytes_read(all, at, &header, sizeof header);
        if (header.cmsg_len < CMSG_LEN(0) || !bytes_has(all, at, header.cmsg_len))
            break;
        const struct bytes data = {all.data + at + CMSG_LEN(0), header.cmsg_len - CMSG_LEN(0)};
        if (header.cmsg_level == IPPROTO_IP) {
            read_ipv4(header.cmsg_type, data, datagram, extras);
        } else if (header.cmsg_level == IPPROTO_IPV6) {
            read_ipv6(header.cmsg_type, data, datagram, extras);
        } else if (header.cmsg_level == IPPROTO_UDP && header.cmsg_type == UDP_GRO) {
            datagram->segment_size = (uint16_t)integer_of(data);
        } else if (header.cmsg_level == SOL_SOCKET && header.cmsg_type == UDP_TIMESTAMPING) {
            extras->kernel_time = time_at(data, 0);
            extras->nic_time = time_at(data, 2);
        } else if (header.cmsg_level == SOL_SOCKET && header.cmsg_type == SCM_TIMESTAMPING_PKTINFO) {
            extras->nic = integer_of(data); /* the first member of struct scm_ts_pktinfo */
        } else if (header.cmsg_level == SOL_PACKET && header.cmsg_type == PACKET_TX_TIMESTAMP) {
            read_report(data, extras);
        }
    }
}
