/*
 * Says which datagrams of a sending rate are due. A burst is spread over the ticks of its interval: sent at
 * once, it would overflow a small bucket or buffer at a rate that the path carries.
 */
#ifndef CAPACITY_TRANSFER_LOAD_SOURCE_H
#define CAPACITY_TRANSFER_LOAD_SOURCE_H

#include "base/nanos.h"
#include "capacity/pdu.h"

/* A sender that is later than this does not make up for it: such a burst would not be the rate asked. */
#define LOAD_SOURCE_BACKLOG (10 * NANOS_MS)

struct load_burst {
    uint32_t size, count;
};

/* Starts as zeros but for `overhead`, that of IP and UDP, and `tick`. */
struct load_source {
    uint32_t overhead;
    int64_t tick;
    struct load_lane { /* the two transmitters, and the add-on */
        struct load_burst burst;
        int64_t interval, step, next;
        int64_t earned; /* towards the next datagram, which costs one interval */
        uint32_t owed;  /* datagrams */
        bool hurried;   /* one of the next burst has been taken ahead */
    } lanes[3];
    size_t turn;
    uint64_t asked_octets; /* at the IP layer */
};

void load_source_set_rate(struct load_source *source, const struct sending_rate *rate, int64_t now);

/* Makes one datagram due now that would be due next, so that an echo does not wait for it. */
void load_source_hurry(struct load_source *source, int64_t now);

/* Datagrams of one size that are due, perhaps none. */
struct load_burst load_source_due(struct load_source *source, int64_t now);

/* Takes `count` of those that load_source_due() last returned as dealt with. Returns their IP octets. */
uint64_t load_source_take(struct load_source *source, uint32_t count);

/* When more is due; in the past if some is now. */
int64_t load_source_deadline(const struct load_source *source);

#endif
