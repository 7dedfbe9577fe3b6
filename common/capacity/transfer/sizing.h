/*
 * Finds a packet size that passes a path which drops larger packets without an ICMP message.
 *
 * The load opens in packets of one size, the largest that the test will use, and that size steps down a
 * ladder until a report tells of an arrival. The mean size in that report has passed. A receiver counts from
 * the first packet that it gets, so on any path this costs no loss, and on an ordinary one no time.
 *
 * The first packets may have been missed for another reason. So if the size had to fall, a few full packets
 * follow under the number 0, which no receiver misses. If one of them arrives, the full size is used after
 * all.
 */
#ifndef CAPACITY_TRANSFER_SIZING_H
#define CAPACITY_TRANSFER_SIZING_H

#include "base/nanos.h"
#include "capacity/rate.h"

/* At least so many packets of the full size are sent before any smaller one. */
enum { SIZING_FULL_PACKETS = 6 };

/* Sizes are IP octets. As zeros, it leaves the packets alone. */
struct sizing {
    enum { SIZING_FULL, SIZING_DESCENDS, SIZING_REDUCED } state;
    uint32_t full;    /* the size that the test would use on an ordinary path */
    uint32_t size;    /* of every packet, unless the state is SIZING_FULL */
    int64_t step_at;  /* when the size next falls */
    unsigned retries; /* the full packets that are still to be sent under the number 0 */
};

/* The full size is kept for `round_trip` longer, so that an ordinary path sees no other. It may be 0. */
struct sizing sizing_begin(uint32_t full, int64_t round_trip, int64_t now);

/* These two tell whether the shape of the packets has changed. */
bool sizing_advance(struct sizing *sizing, int64_t now);
bool sizing_take_report(struct sizing *sizing, const struct status_counts *trial, uint32_t overhead);

/* The shape to send in, within that which is allowed. */
struct rate_shape sizing_shape(const struct sizing *sizing, struct rate_shape allowed);

#endif
