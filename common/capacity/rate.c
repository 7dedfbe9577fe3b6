#include "capacity/rate.h"

#include "base/macros.h"
#include "net/datagram.h"

enum {
    GRAIN = 125,     /* octets a millisecond at 1 Mbit/s */
    SLOW_TICKS = 10, /* the second transmitter's usual interval */
    MAX_INTERVAL_US = 1000000,
    SIZE_MASK = 0x7FFFFFFF, /* udpst's bit for a random size is ignored */
};

/* Turns octets a microsecond into bit/s. */
#define BITS_US INT64_C(8000000)

const struct rate_table rate_table_standard = RATE_TABLE_STANDARD;

static const int64_t knees[] = {0, RATE_GIGA, 10 * RATE_GIGA, RATE_HIGHEST};

int64_t rate_of_row(const struct rate_table *table, unsigned row)
{
    int64_t rate = table->first;
    int64_t left = row;
    for (size_t i = 0; i < COUNT_OF(table->steps) && left > 0; i++) {
        const int64_t rows = (knees[i + 1] - knees[i]) / table->steps[i];
        rate = knees[i] + MIN(left, rows) * table->steps[i];
        left -= rows;
    }
    return rate;
}

unsigned rate_row(const struct rate_table *table, int64_t rate)
{
    int64_t row = 0;
    for (size_t i = 0; i < COUNT_OF(table->steps) && rate > knees[i]; i++)
        row += (MIN(rate, knees[i + 1]) - knees[i]) / table->steps[i];
    while (row > 0 && rate_of_row(table, (unsigned)row) > rate)
        row--;
    return (unsigned)row;
}

uint32_t rate_overhead(bool ipv6)
{
    return datagram_overhead(ipv6 ? AF_INET6 : AF_INET);
}

struct rate_shape rate_shape_make(unsigned version, bool ipv6, unsigned modifiers, uint32_t payload)
{
    struct rate_shape shape = {.version = version,
                               .overhead = rate_overhead(ipv6),
                               .tick_us = RATE_TICK_US,
                               .max_burst = RATE_MAX_BURST};
    shape.size = modifiers & SETUP_TRADITIONAL_MTU ? RATE_TRADITIONAL_SIZE : RATE_PACKET_SIZE;
    shape.jumbo_size = modifiers & SETUP_JUMBO ? RATE_JUMBO_SIZE : 0;
    if (payload) {
        const uint32_t wanted = payload + shape.overhead;
        shape.jumbo_size = wanted > shape.size ? MIN(shape.jumbo_size, wanted) : 0;
        shape.size = MIN(shape.size, wanted);
        shape.uniform = true;
    }
    return shape;
}

bool rate_shape_fit(struct rate_shape *shape, uint32_t mtu)
{
    const struct rate_shape before = *shape;
    const uint32_t fitting = MAX(shape->uniform ? mtu : mtu / GRAIN * GRAIN, GRAIN);
    if (mtu && shape->size > mtu)
        shape->size = MIN(shape->size, fitting);
    if (mtu && shape->jumbo_size > mtu)
        shape->jumbo_size = fitting > RATE_TRADITIONAL_SIZE ? fitting : 0;
    return shape->size != before.size || shape->jumbo_size != before.jumbo_size;
}

int64_t rate_shape_top(const struct rate_shape *shape)
{
    const int64_t each = BITS_US * 2 * shape->max_burst / shape->tick_us;
    const int64_t plain = each * shape->size;
    const int64_t top = plain < RATE_GIGA ? plain : MAX(plain, each * shape->jumbo_size);
    /* The buffers of udpst 7 hold a burst of no more than 10 Gbit/s. */
    return MIN(top,
               pdu_is_early(shape->version) ? 10 * RATE_GIGA * RATE_TICK_US / shape->tick_us : RATE_HIGHEST);
}

static int64_t rate_of_transmitter(const struct rate_shape *shape, const struct transmitter *transmitter,
                                   uint32_t addon)
{
    const int64_t octets = (int64_t)transmitter->burst * (transmitter->payload + shape->overhead) +
                           (addon ? addon + shape->overhead : 0);
    return transmitter->interval_us ? octets * BITS_US / transmitter->interval_us : 0;
}

int64_t rate_of(const struct rate_shape *shape, const struct sending_rate *sending)
{
    return rate_of_transmitter(shape, &sending->first, 0) +
           rate_of_transmitter(shape, &sending->second, sending->addon);
}

/* Gives the second transmitter what the first has left: by an add-on where one fits, else by its interval. */
static void make_second(const struct rate_shape *shape, uint32_t size, int64_t rate,
                        struct sending_rate *sending)
{
    uint32_t interval = shape->tick_us * SLOW_TICKS;
    if (rate * interval / BITS_US / size > shape->max_burst)
        interval = shape->tick_us;
    const uint32_t octets = (uint32_t)(rate * interval / BITS_US);
    const uint32_t rest = octets % size;
    uint32_t burst = octets / size;
    if (!shape->uniform && rate * interval % BITS_US == 0 && (rest == 0 || rest >= GRAIN)) {
        sending->second = (struct transmitter){
            .interval_us = interval, .payload = burst ? size - shape->overhead : 0, .burst = burst};
        sending->addon = rest ? rest - shape->overhead : 0;
        return;
    }
    if (!shape->uniform && !burst)
        size = MAX(octets, GRAIN);
    burst = interval == shape->tick_us ? shape->max_burst : MAX(burst, 1);
    const int64_t stretched = (BITS_US * burst * size + rate - 1) / rate;
    if (stretched <= MAX_INTERVAL_US || !sending->first.burst)
        sending->second = (struct transmitter){.interval_us = (uint32_t)MIN(stretched, MAX_INTERVAL_US),
                                               .payload = size - shape->overhead,
                                               .burst = burst};
}

struct sending_rate rate_make(const struct rate_shape *shape, int64_t rate)
{
    struct sending_rate sending = {0};
    rate = MAX(MIN(rate, rate_shape_top(shape)), 1);
    /* Without a response delay, the wait for the next packet counts as round trip: keep it to 1 ms. */
    if (rate == RATE_LOWEST && pdu_is_early(shape->version) && shape->overhead == DATAGRAM_IPV4_OVERHEAD &&
        !shape->uniform)
        return (struct sending_rate){.second.interval_us = 1000, .addon = 35};
    const uint32_t size = rate > RATE_GIGA ? MAX(shape->size, shape->jumbo_size) : shape->size;
    const uint32_t burst = (uint32_t)MIN(rate * shape->tick_us / BITS_US / size, shape->max_burst);
    if (burst)
        sending.first = (struct transmitter){
            .interval_us = shape->tick_us, .payload = size - shape->overhead, .burst = burst};
    const int64_t left = rate - rate_of(shape, &sending);
    if (left > 0)
        make_second(shape, size, left, &sending);
    return sending;
}

uint32_t rate_largest(const struct rate_shape *shape, const struct sending_rate *sending)
{
    const uint32_t payload = MAX(sending->first.payload, sending->second.payload);
    return MAX(payload, sending->addon) + shape->overhead;
}

static uint32_t wire_extra(const struct rate_shape *shape)
{
    return shape->version > 8 ? shape->overhead - DATAGRAM_IPV4_OVERHEAD : 0;
}

struct sending_rate rate_to_wire(const struct rate_shape *shape, struct sending_rate sending)
{
    uint32_t *const sizes[] = {&sending.first.payload, &sending.second.payload, &sending.addon};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        if (*sizes[i])
            *sizes[i] += wire_extra(shape);
    return sending;
}

static uint32_t size_from_wire(const struct rate_shape *shape, uint32_t size)
{
    const uint32_t header = (uint32_t)pdu_size(PDU_LOAD, shape->version);
    size = MIN(size & SIZE_MASK, RATE_MAX_PAYLOAD);
    if (size >= RATE_MIN_PAYLOAD + DATAGRAM_IPV6_EXTRA)
        size -= wire_extra(shape);
    return size ? MAX(size, header) : 0;
}

static struct transmitter transmitter_from_wire(const struct rate_shape *shape, struct transmitter wire)
{
    const uint32_t payload = wire.burst ? size_from_wire(shape, wire.payload) : 0;
    const uint32_t interval = MAX(wire.interval_us, RATE_TICK_US);
    if (!wire.interval_us)
        return (struct transmitter){0};
    return (struct transmitter){.interval_us = MIN(interval, MAX_INTERVAL_US),
                                .payload = payload,
                                .burst = payload ? MIN(wire.burst, RATE_MAX_BURST) : 0};
}

struct sending_rate rate_from_wire(const struct rate_shape *shape, struct sending_rate wire)
{
    return (struct sending_rate){.first = transmitter_from_wire(shape, wire.first),
                                 .second = transmitter_from_wire(shape, wire.second),
                                 .addon = wire.second.interval_us ? size_from_wire(shape, wire.addon) : 0};
}
