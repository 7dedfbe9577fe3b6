/* Counts the load that arrives. All times are on the clock that this end puts into its messages. */
#ifndef CAPACITY_TRANSFER_LOAD_SINK_H
#define CAPACITY_TRANSFER_LOAD_SINK_H

#include "capacity/intake.h"

/* A datagram that is later than this many others cannot be told from a duplicate, and counts as reordered. */
enum { LOAD_SINK_WINDOW = 1 << 15 };

struct load_sink {
    struct intake trial, subinterval; /* while they run, their octets leave out the duplicates */
    struct intake ended;              /* the sub-interval before, whose missing datagrams may yet come */
    bool settling;                    /* `ended` has not been taken, and so still changes */
    int64_t trial_began;
    int64_t least_rtt, least_one_way, latest_rtt;
    bool minimum_fell;
    int64_t echoed; /* the latest status time that came back; before the first, the start */
    bool begun;
    uint32_t highest;
    uint64_t span,
        span_at_cut;      /* how many numbers lie from the first to the highest; and did at the last cut */
    int64_t highest_sent; /* when the highest was sent, by the peer's clock */
    int64_t lateness;     /* the longest time by which a datagram has been overtaken; 0 if none was */
    uint64_t seen[LOAD_SINK_WINDOW / 64];
};

void load_sink_init(struct load_sink *sink, int64_t now);

/* How a datagram arrived, whatever it claims. */
struct load_arrival {
    size_t size;
    int64_t time;
    bool marked; /* with CE */
};

void load_sink_take(struct load_sink *sink, const struct load_pdu *load, struct load_arrival arrival);

/* Ends the sub-interval, and begins the next. What it lacks is taken off its loss until it is settled. */
void load_sink_cut(struct load_sink *sink, int64_t duration);

/* How long after a cut the datagrams that it lacks may still be expected. */
int64_t load_sink_patience(const struct load_sink *sink);

/* Returns the sub-interval that ended last. What it still lacks stands as lost. */
struct intake load_sink_settle(struct load_sink *sink);

/* Ends the trial at `until`, writes it into `status`, and begins the next. */
void load_sink_report(struct load_sink *sink, int64_t until, struct status_pdu *status);

#endif
