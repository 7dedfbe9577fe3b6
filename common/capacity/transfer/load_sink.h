/* Counts the load that arrives. All times are on the clock that this end puts into its messages. */
#ifndef CAPACITY_TRANSFER_LOAD_SINK_H
#define CAPACITY_TRANSFER_LOAD_SINK_H

#include "capacity/intake.h"

/* A datagram that is later than this many others cannot be told from a duplicate, and counts as reordered. */
enum { LOAD_SINK_WINDOW = 1 << 15 };

struct load_sink {
    struct intake trial, subinterval;
    int64_t trial_began;
    int64_t least_rtt, least_one_way, latest_rtt;
    bool minimum_fell;
    int64_t echoed; /* the latest status time that came back; before the first, the start */
    bool begun;
    uint32_t highest;
    uint64_t seen[LOAD_SINK_WINDOW / 64];
};

void load_sink_init(struct load_sink *sink, int64_t now);

/* `size` is that of the datagram as it arrived, whatever it claims. */
void load_sink_take(struct load_sink *sink, const struct load_pdu *load, size_t size, int64_t arrival);

/* Ends the sub-interval, and begins the next. */
struct intake load_sink_cut(struct load_sink *sink, int64_t duration);

/* Ends the trial at `until`, writes it into `status`, and begins the next. */
void load_sink_report(struct load_sink *sink, int64_t until, struct status_pdu *status);

#endif
