#include "frame.h"

#include <netinet/in.h>

#include <linux/if_ether.h>

/* The layouts of IEEE 802.3, RFC 791 and RFC 8200. In both IP headers, ECN lies in the same octet. */
enum {
    ETHERTYPE_OFFSET = 12,
    ECN_OFFSET = 1,
    IPV4_HEADER_SIZE = 20,
    IPV4_WITHOUT_OPTIONS = 0x45,
    IPV4_ECN_BITS = 0x03,
    IPV4_PROTOCOL_OFFSET = 9,
    IPV4_CHECKSUM_OFFSET = 10,
    IPV6_HEADER_SIZE = 40,
    IPV6_ECN_BITS = 0x30,
    IPV6_NEXT_HEADER_OFFSET = 6,
};

static uint16_t read_16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static void write_16(uint8_t *bytes, uint16_t value)
{
    bytes[0] = (uint8_t)(value >> 8);
    bytes[1] = (uint8_t)value;
}

size_t frame_ip_octets(const struct frame *frame)
{
    return frame->size > ETH_HLEN ? frame->size - ETH_HLEN : 0;
}

static bool is_ipv4(const struct frame *frame)
{
    return frame_ip_octets(frame) >= IPV4_HEADER_SIZE && read_16(frame->bytes + ETHERTYPE_OFFSET) == ETH_P_IP;
}

static bool is_ipv6(const struct frame *frame)
{
    return frame_ip_octets(frame) >= IPV6_HEADER_SIZE &&
           read_16(frame->bytes + ETHERTYPE_OFFSET) == ETH_P_IPV6;
}

bool frame_is_udp(const struct frame *frame)
{
    const uint8_t *const ip = frame->bytes + ETH_HLEN;

    return (is_ipv4(frame) && ip[IPV4_PROTOCOL_OFFSET] == IPPROTO_UDP) ||
           (is_ipv6(frame) && ip[IPV6_NEXT_HEADER_OFFSET] == IPPROTO_UDP);
}

static void renew_ipv4_checksum(uint8_t *ip)
{
    uint32_t sum = 0;

    write_16(ip + IPV4_CHECKSUM_OFFSET, 0);
    for (size_t offset = 0; offset < IPV4_HEADER_SIZE; offset += sizeof(uint16_t))
        sum += read_16(ip + offset);
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    write_16(ip + IPV4_CHECKSUM_OFFSET, (uint16_t)~sum);
}

void frame_mark_congestion(struct frame *frame)
{
    uint8_t *const ip = frame->bytes + ETH_HLEN;

    if (is_ipv6(frame) && (ip[ECN_OFFSET] & IPV6_ECN_BITS)) {
        ip[ECN_OFFSET] |= IPV6_ECN_BITS;
    } else if (is_ipv4(frame) && ip[0] == IPV4_WITHOUT_OPTIONS && (ip[ECN_OFFSET] & IPV4_ECN_BITS)) {
        ip[ECN_OFFSET] |= IPV4_ECN_BITS;
        renew_ipv4_checksum(ip);
    }
}
