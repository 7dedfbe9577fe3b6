/* The traces of a phase's flows, added up. Times are milliseconds, and rates bit/s. */
#ifndef SENDER_CAPACITY_FULLNESS_TIMELINE_H
#define SENDER_CAPACITY_FULLNESS_TIMELINE_H

#include "capacity/search/chance.h"
#include "capacity/transfer/trace.h"

/* One slice of all flows. */
struct load_moment {
    double length;
    double delivered, offered; /* the second is the rate at which these packets were sent */
    struct loss_count count;
    double delay, least, spread;   /* one way: the mean, the shortest, and from that to the longest */
    double rtt_rise;               /* the round trip above its least */
    double lossy, delayed, marked; /* the shares of the reports that were beyond the search's thresholds */
};

/* Starts as zeros. */
struct timeline {
    struct load_moment *moments;
    size_t count;
};

/*
 * Adds the trace of one of `flows` flows. The sender of the load notes what it offers a round trip before the
 * report of it comes, and gives that time as `lead`.
 */
void timeline_add(struct timeline *timeline, const struct trace *trace, unsigned flows, int64_t lead);

void timeline_free(struct timeline *timeline);

/* The moments from `from` up to `to`. */
struct span {
    const struct load_moment *from, *to;
};

static inline struct span timeline_span(const struct timeline *timeline)
{
    return (struct span){timeline->moments,
                         timeline->count ? timeline->moments + timeline->count : timeline->moments};
}

static inline size_t span_count(struct span span)
{
    return (size_t)(span.to - span.from);
}

/* The first or the last part of a span that lasts `length`, or all of it. */
struct span span_head(struct span span, double length);
struct span span_tail(struct span span, double length);

/* The span as one moment: its counts are sums, `least` is the least, and the rest are means. */
struct load_moment span_sum(struct span span);

/*
 * The best rate over any `length` that begins in `starts` and ends by `end`, as if its packets had taken
 * `slack` longer. Time that is missing before `end` counts as idle.
 */
double span_best_rate(struct span starts, const struct load_moment *end, double length, double slack);

#define QUANTILE_MEDIAN 0.5

/* The value that `share` of the moments lie below, for the member at `offset`. NAN if the span is empty. */
double span_quantile(struct span span, size_t offset, double share);
#define SPAN_QUANTILE(span, member, share) span_quantile(span, offsetof(struct load_moment, member), share)

/* The same for a list of values, which it sorts. */
double quantile_of(double *values, size_t count, double share);

/* The spread of the delays in a moment whose queue does not move. */
double span_jitter(struct span span);

#endif
