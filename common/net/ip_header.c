#include "net/ip_header.h"

enum { UDP_SIZE = 8, UDP_LENGTH_AT = 4, UDP_CHECKSUM_AT = 6 };
enum { V4_SIZE = 20, V4_START = 0x45, V4_DONT_FRAGMENT = 0x4000, V4_CHECKSUM_AT = 10, V4_SOURCE_AT = 12 };
enum { V6_SOURCE_AT = 8 };

/* RFC 1071. An odd octet at the end is the high half of a word. */
static uint32_t sum_of(struct bytes bytes)
{
    uint32_t sum = 0;
    for (size_t at = 0; at < bytes.size; at += 2)
        sum += (uint32_t)bytes_get8(bytes, at) << 8 | bytes_get8(bytes, at + 1);
    return sum;
}

static uint16_t checksum_of(uint64_t sum)
{
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)~sum;
}

void ip_header_write(struct bytes header, const struct datagram *datagram, uint8_t ttl)
{
    const bool v4 = datagram->remote.family == AF_INET;
    const size_t ip_size = address_ip_size(&datagram->remote);
    const size_t length = UDP_SIZE + datagram->payload.size;
    const struct bytes addresses = bytes_slice(header, v4 ? V4_SOURCE_AT : V6_SOURCE_AT, 2 * ip_size);
    const struct bytes udp =
        bytes_slice(header, datagram_overhead(datagram->remote.family) - UDP_SIZE, UDP_SIZE);
    bytes_clear(header);
    bytes_write(addresses, 0, datagram->local.ip, ip_size);
    bytes_write(addresses, ip_size, datagram->remote.ip, ip_size);
    if (v4) {
        bytes_put(header, 0, 2, V4_START << 8 | datagram->traffic_class);
        bytes_put(header, 2, 2, V4_SIZE + length);
        bytes_put(header, 6, 2, V4_DONT_FRAGMENT);
        bytes_put(header, 8, 2, (unsigned)ttl << 8 | IPPROTO_UDP);
        bytes_put(header, V4_CHECKSUM_AT, 2, checksum_of(sum_of(bytes_slice(header, 0, V4_SIZE))));
    } else {
        bytes_put(header, 0, 4, 6U << 28 | (unsigned)datagram->traffic_class << 20);
        bytes_put(header, 4, 2, length);
        bytes_put(header, 6, 2, IPPROTO_UDP << 8 | ttl);
    }
    bytes_put(udp, 0, 4, (uint32_t)datagram->local.port << 16 | datagram->remote.port);
    bytes_put(udp, UDP_LENGTH_AT, 2, length);
    const uint16_t checksum = checksum_of((uint64_t)sum_of(addresses) + IPPROTO_UDP + length + sum_of(udp) +
                                          sum_of(datagram->payload));
    bytes_put(udp, UDP_CHECKSUM_AT, 2, checksum ? checksum : UINT16_MAX); /* 0 would mean none */
}
