/* IPv4 and IPv6 addresses with a port, and prefixes. */
#ifndef NET_ADDRESS_H
#define NET_ADDRESS_H

#include "base/error.h"

#include <netinet/in.h>
#include <sys/socket.h>

/* Has no padding and no unused bits, so it may be compared and hashed as octets. All zeros: no address. */
struct address {
    uint8_t ip[16]; /* IPv4 takes the first four; an IPv4-mapped address is held as IPv4 */
    uint32_t scope; /* the interface of a link-local address */
    uint16_t port;
    uint16_t family; /* AF_INET, AF_INET6 or AF_UNSPEC */
};

union address_socket {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* `ip` has 4 or 16 octets, by `family`. */
struct address address_make(int family, const void *ip, uint16_t port);

/* The same, with the family that the number of octets implies; no address for any other number. */
struct address address_read(struct bytes ip, uint16_t port);

struct address address_from_socket(const union address_socket *socket_address);
socklen_t address_to_socket(const struct address *address, union address_socket *socket_address);

/*
 * These work in place, for the way of a packet: a processor stalls on copying a struct whose members it has
 * just written. The first keeps only the port.
 */
void address_set_ip(struct address *address, int family, const void *ip);
void address_set_from_socket(struct address *address, const union address_socket *socket_address);

/* A literal such as 192.0.2.1, 2001:db8::1 or fe80::1%eth0. The port is 0, and the scope is as in zone.h. */
bool address_parse(const char *text, struct address *address, struct error *error);

/* Gives such an address the scope that the kernel knows it by now. On failure errno is ENODEV. */
bool address_settle(struct address *address, struct error *error);

/* "192.0.2.1:862" or "[2001:db8::1]:862"; and the same without the port. */
struct words address_text(const struct address *address);
struct words address_ip_text(const struct address *address);

static inline size_t address_ip_size(const struct address *address)
{
    return address->family == AF_INET ? 4 : 16;
}

static inline bool address_equal(const struct address *a, const struct address *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

static inline bool address_same_ip(const struct address *a, const struct address *b)
{
    return a->family == b->family && memcmp(a->ip, b->ip, sizeof a->ip) == 0;
}

bool address_is_wildcard(const struct address *address);
bool address_is_link_local(const struct address *address);

bool address_is_loopback(const struct address *address);
bool address_is_multicast(const struct address *address);

/* Neither a wildcard, nor multicast, nor the limited broadcast. */
bool address_is_unicast(const struct address *address);

/* All zeros: matches every address. */
struct prefix {
    struct address address;
    unsigned length;
};

/* "198.51.100.0/24", or one address. Bits set beyond the length are an error. */
bool prefix_parse(const char *text, struct prefix *prefix, struct error *error);
bool prefix_contains(const struct prefix *prefix, const struct address *address);

/* Parses one more into a list that has room for `most`. */
bool prefixes_add(struct prefix *list, size_t *count, size_t most, const char *text, struct error *error);
bool prefixes_contain(const struct prefix *list, size_t count, const struct address *address);

enum { SEGMENTS_MAX = 16, SEGMENT_SIZE = 16 };

/* The SRv6 segments that a packet visits, first to last, on the way to its destination. */
struct segments {
    uint8_t count;
    uint8_t ids[SEGMENTS_MAX][SEGMENT_SIZE];
};

static inline struct address segments_at(const struct segments *segments, size_t index)
{
    return address_make(AF_INET6, segments->ids[index], 0);
}

/* The octets of the routing header for them, which also holds the destination (RFC 8754 section 2). */
static inline uint32_t segments_header_size(const struct segments *segments)
{
    return segments->count ? 8 + SEGMENT_SIZE * (segments->count + 1U) : 0;
}

#endif
