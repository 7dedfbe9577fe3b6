/*
 * When a datagram left, from the timestamps that it gets on its way out. Calls neither the kernel nor a
 * clock.
 *
 *     program -> stack -> QUEUE -> qdisc -> DRIVER -> ring -> NIC -> wire
 *
 * Each stacked device, such as a VLAN, bridge, bond or tunnel, stamps the entry to its own queue. Only the
 * first timestamp of each stage counts, so the wait is that in all of them together.
 */
#ifndef UDP_DEPARTURE_H
#define UDP_DEPARTURE_H

#include "net/datagram.h"

/* Whether the wait in this host's transmit queues is part of the path. */
enum host_queues { HOST_QUEUES_INCLUDE, HOST_QUEUES_EXCLUDE };

/* In the order of the enum, for a field_choice. */
extern const char *const host_queues_names[];

/* They are bits of a set, in the order in which they are passed. */
enum departure_stage { DEPARTURE_QUEUE = 1, DEPARTURE_DRIVER = 2, DEPARTURE_NIC = 4 };

struct departure_stamp {
    enum departure_stage stage;
    int64_t time;
    int64_t passage; /* what a datagram takes from QUEUE to DRIVER when nothing waits; that is no wait */
};

struct departure {
    struct timestamp left; /* as well as it is known so far */
    int64_t wait;          /* in the queues, or NANOS_UNKNOWN */
    unsigned stages;       /* those whose timestamps have come */
};

/* `time` was read just before sending. */
static inline void departure_begin(struct departure *departure, int64_t time)
{
    *departure = (struct departure){.left = {time, TIMESTAMP_USER}, .wait = NANOS_UNKNOWN};
}

void departure_take(struct departure *departure, struct departure_stamp stamp, enum host_queues queues);

/* The last of a set of stages, or 0. */
static inline unsigned departure_last_stage(unsigned stages)
{
    if (stages & DEPARTURE_NIC)
        return DEPARTURE_NIC;
    return stages & DEPARTURE_DRIVER ? DEPARTURE_DRIVER : stages;
}

#endif
