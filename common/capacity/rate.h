/* The rate table of RFC 9097 section 8.1, and the packets that make up a rate. Rates are IP-layer bit/s. */
#ifndef CAPACITY_RATE_H
#define CAPACITY_RATE_H

#include "base/nanos.h"
#include "capacity/pdu.h"

#include <limits.h>

#define RATE_MEGA INT64_C(1000000)
#define RATE_GIGA INT64_C(1000000000)
#define RATE_OCTET_PER_MS INT64_C(8000)
#define RATE_LOWEST (RATE_MEGA / 2)
#define RATE_HIGHEST (100 * RATE_GIGA)

/* Row 0, and the steps up to 1 Gbit/s, up to 10 Gbit/s, and beyond. */
struct rate_table {
    int64_t first, steps[3];
};

#define RATE_TABLE_STANDARD                       \
    {                                             \
        RATE_LOWEST,                              \
        {                                         \
            RATE_MEGA, 100 * RATE_MEGA, RATE_GIGA \
        }                                         \
    }

/* The bit/s of so many octets in so many nanoseconds. */
static inline double rate_of_octets(uint64_t octets, int64_t time)
{
    return CHAR_BIT * (double)NANOS_S * (double)octets / (double)time;
}

/* A row in an activation message is one of this table. */
extern const struct rate_table rate_table_standard;

/* A row beyond the table counts as its last. */
int64_t rate_of_row(const struct rate_table *table, unsigned row);

/* The highest row that is not above `rate`, or row 0. */
unsigned rate_row(const struct rate_table *table, int64_t rate);

enum {
    RATE_PACKET_SIZE = 1250, /* IP octets */
    RATE_TRADITIONAL_SIZE = 1500,
    RATE_JUMBO_SIZE = 9000,
    RATE_MIN_PAYLOAD = 32,
    RATE_MAX_PAYLOAD = 8972,
    RATE_MAX_BURST = 100,
    RATE_TICK_US = 100,
};

/* What the packets of a flow may look like. */
struct rate_shape {
    unsigned version;
    uint32_t overhead;   /* of IP and UDP: 28 or 48 octets */
    uint32_t size;       /* IP octets */
    uint32_t jumbo_size; /* the same above 1 Gbit/s; 0: no other */
    bool uniform;        /* no smaller packet makes up the remainder */
    uint32_t tick_us, max_burst;
};

/* The octets of the IP and UDP headers. */
uint32_t rate_overhead(bool ipv6);

/*
 * By the modifiers of the setup request. A `payload` other than 0 is that of every packet, as far as they
 * allow (RFC 9946 section 6.1).
 */
struct rate_shape rate_shape_make(unsigned version, bool ipv6, unsigned modifiers, uint32_t payload);

/* Shrinks the packets to an MTU, if that is not 0, and tells whether any had to. */
bool rate_shape_fit(struct rate_shape *shape, uint32_t mtu);

/* The most that both transmitters can make of such packets. */
int64_t rate_shape_top(const struct rate_shape *shape);

/* Transmitters for `rate`, or as little less as the shape allows. */
struct sending_rate rate_make(const struct rate_shape *shape, int64_t rate);

int64_t rate_of(const struct rate_shape *shape, const struct sending_rate *sending);

/* The largest packet, in IP octets. */
uint32_t rate_largest(const struct rate_shape *shape, const struct sending_rate *sending);

/* From version 9 on, the wire has the sizes of IPv4. What is read from it is held to the protocol's bounds.
 */
struct sending_rate rate_to_wire(const struct rate_shape *shape, struct sending_rate sending);
struct sending_rate rate_from_wire(const struct rate_shape *shape, struct sending_rate wire);

#endif
