#include "stamp-sender/capacity/fullness/timeline.h"

#include "base/macros.h"
#include "base/memory.h"

#include <math.h>

/* A moving queue widens the spread of a moment, so the jitter is taken from among the narrower ones. */
#define JITTER_QUANTILE 0.4

/* What a slice does not tell, because its reports were lost or nothing arrived, stays as it was before. */
static void read_slice(struct load_moment *moment, const struct slice *slice)
{
    if (slice->length <= 0)
        return;
    moment->length = slice->length;
    moment->delivered = 1e3 * (double)slice->bits / (double)slice->length;
    moment->count = (struct loss_count){slice->datagrams + slice->lost, slice->lost};
    moment->lossy = slice->lossy / slice->reports;
    moment->delayed = slice->delayed / slice->reports;
    moment->marked = slice->marked / slice->reports;
    if (slice->delay_min <= slice->delay_max) {
        moment->delay = slice->delay_sum / slice->datagrams;
        moment->least = slice->delay_min;
        moment->spread = slice->delay_max - slice->delay_min;
    }
}

static void add_flow(struct load_moment *sum, const struct load_moment *part, double flows)
{
    sum->length += part->length / flows;
    sum->delivered += part->delivered;
    sum->offered += part->offered;
    loss_count_add(&sum->count, part->count);
    sum->delay += part->delay / flows;
    sum->least += part->least / flows;
    sum->spread += part->spread / flows;
    sum->lossy += part->lossy / flows;
    sum->delayed += part->delayed / flows;
    sum->marked += part->marked / flows;
}

/* A growing queue holds up the echoes too, so a slice without a round trip has that of the next which has
 * one. */
static void add_round_trips(struct timeline *timeline, const struct trace *trace, double flows)
{
    double rise = -1;
    for (size_t i = timeline->count; i > 0 && rise < 0; i--)
        rise = trace->slices[i - 1].rtt_rise;
    for (size_t i = timeline->count; i-- > 0;) {
        rise = trace->slices[i].rtt_rise >= 0 ? (double)trace->slices[i].rtt_rise : rise;
        timeline->moments[i].rtt_rise += fmax(rise, 0) / flows;
    }
}

void timeline_add(struct timeline *timeline, const struct trace *trace, unsigned flows, int64_t lead)
{
    if (!timeline->moments) {
        timeline->moments = memory_new(trace->count + 1, sizeof *timeline->moments);
        timeline->count = trace->count;
    }
    timeline->count = MIN(timeline->count, trace->count);
    const size_t shift = (size_t)lround((double)lead / NANOS_MS / trace_slice_ms(trace));
    struct load_moment moment = {0};
    for (size_t i = 0; i < timeline->count; i++) {
        const struct slice *sent = &trace->slices[i - MIN(i, shift)];
        read_slice(&moment, &trace->slices[i]);
        if (sent->offered_length > 0)
            moment.offered = 1e3 * (double)sent->offered_bits / (double)sent->offered_length;
        struct load_moment part = moment;
        if (trace->slices[i].length <= 0) {
            part.length = trace_slice_ms(trace);
            part.count = (struct loss_count){0};
        }
        add_flow(&timeline->moments[i], &part, flows);
    }
    add_round_trips(timeline, trace, flows);
}

void timeline_free(struct timeline *timeline)
{
    free(timeline->moments);
    *timeline = (struct timeline){0};
}

struct span span_head(struct span span, double length)
{
    const struct load_moment *to = span.from;
    for (; to < span.to && length > to->length / 2; to++)
        length -= to->length;
    return (struct span){span.from, to == span.from && to < span.to ? to + 1 : to};
}

struct span span_tail(struct span span, double length)
{
    const struct load_moment *from = span.to;
    for (; from > span.from && length > from[-1].length / 2; from--)
        length -= from[-1].length;
    return (struct span){from == span.to && from > span.from ? from - 1 : from, span.to};
}

struct load_moment span_sum(struct span span)
{
    struct load_moment sum = {.least = INFINITY};
    for (const struct load_moment *at = span.from; at < span.to; at++) {
        sum.length += at->length;
        const double weight = sum.length > 0 ? at->length / sum.length : 0;
        sum.delivered += (at->delivered - sum.delivered) * weight;
        sum.offered += (at->offered - sum.offered) * weight;
        loss_count_add(&sum.count, at->count);
        sum.delay += (at->delay - sum.delay) * weight;
        sum.least = fmin(sum.least, at->least);
        sum.spread += (at->spread - sum.spread) * weight;
        sum.rtt_rise += (at->rtt_rise - sum.rtt_rise) * weight;
        sum.lossy += (at->lossy - sum.lossy) * weight;
        sum.delayed += (at->delayed - sum.delayed) * weight;
        sum.marked += (at->marked - sum.marked) * weight;
    }
    return sum;
}

double span_best_rate(struct span starts, const struct load_moment *end, double length, double slack)
{
    double best = 0;
    for (const struct load_moment *at = starts.from; at < starts.to; at++) {
        const struct load_moment sum = span_sum(span_head((struct span){at, end}, length));
        best = fmax(best, sum.delivered * sum.length / fmax(sum.length + slack, length - at->length / 2));
    }
    return best;
}

double span_quantile(struct span span, size_t offset, double share)
{
    const size_t count = span_count(span);
    double *values = memory_new(count + 1, sizeof *values);
    for (size_t i = 0; i < count; i++)
        memcpy(&values[i], (const char *)&span.from[i] + offset, sizeof *values);
    const double value = quantile_of(values, count, share);
    free(values);
    return value;
}

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double quantile_of(double *values, size_t count, double share)
{
    qsort(values, count, sizeof *values, compare);
    return count ? values[lround(share * (double)(count - 1))] : (double)NAN;
}

double span_jitter(struct span span)
{
    return SPAN_QUANTILE(span, spread, JITTER_QUANTILE);
}
