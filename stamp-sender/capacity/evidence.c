#include "stamp-sender/capacity/evidence.h"

#include <math.h>

/* A maximum that is not the path's to within this share is only a lower bound. */
#define MOST_SHORTFALL 0.04

/* The end of a test is judged in two stretches of this length. A rate has risen if it grew by the multiple.
 */
#define STRETCH_MS 500
#define RISEN 1.01

/* Thresholds hold a search back if this share of its reports lies beyond them. */
#define HOLDING_SHARE 0.2

/* The fast search does not notice less delay than this. */
#define LEAST_DELAY_MS 2

/* A queue has grown if the shortest delay rose by this much, and by this share of the jitter on top. */
#define GROWTH_MS 5
#define GROWTH_JITTER_SHARE 0.25

/* The two ends of a phase that are compared for that are this share of it each. */
#define END_SHARE 0.2

/* Where the full packets vanish, at most one add-on arrives for each of them. */
#define VANISHED_SHARE 0.45

bool evidence_of_growth(const struct phase *phase)
{
    const struct span all = timeline_span(&phase->timeline);
    const double length = END_SHARE * span_sum(all).length;
    const struct span first = span_head(all, length), last = span_tail(all, length);
    /* Drifting clocks raise a one-way delay but not the round trip, so that must bear it out. */
    const double growth =
        fmin(span_sum(last).least - span_sum(first).least, SPAN_QUANTILE(last, rtt_rise, 0) + 1);
    return !(growth <= GROWTH_MS + GROWTH_JITTER_SHARE * span_jitter(all));
}

bool evidence_of_traffic(const struct phase *phase)
{
    return phase->best && phase->best->interface.other > MOST_SHORTFALL * phase->best->rate;
}

static bool has_vanishing_load(struct span all)
{
    for (const struct load_moment *at = all.from; at < all.to; at++)
        if (at->delivered == 0 || chance_share(at->count) > VANISHED_SHARE)
            return true;
    return false;
}

static void gather_course(struct evidence *seen, const struct phase *phase)
{
    const struct span all = timeline_span(&phase->timeline);
    if (pdu_is_fixed_rate(&phase->agreed) || !phase->timeline.count)
        return;
    /* The fast search rests for a round trip between its steps. */
    const double stretch = STRETCH_MS + (double)MAX(phase->total.least_rtt, 0) / NANOS_MS;
    const struct span last = span_tail(all, stretch);
    const struct span before = span_tail((struct span){all.from, last.from}, stretch);
    const struct load_moment end = span_sum((struct span){before.from, last.to});
    const double level = span_sum(last).offered, former = span_sum(before).offered;
    const double early = span_sum(span_head(last, stretch / 2)).offered,
                 late = span_sum(span_tail(last, stretch / 2)).offered;
    const bool steady = late <= RISEN * early && level >= EVIDENCE_REACHED * fmax(early, former);
    const bool risen = !(level <= RISEN * former);
    if (phase->agreed.algorithm == ALGORITHM_FAST) {
        const bool held = !steady && !risen;
        seen->held_by_loss = held && end.count.lost > 0;
        seen->held_by_delay = held && end.rtt_rise > LEAST_DELAY_MS;
    } else {
        seen->held_by_loss = end.lossy > HOLDING_SHARE && end.count.lost > 0;
        seen->held_by_delay = end.delayed + end.lossy > HOLDING_SHARE;
    }
    seen->held_by_marks = end.marked > 0;
    seen->still_climbing = risen && !steady;
}

static void gather_subintervals(struct evidence *seen, const struct phase *phase)
{
    const struct subinterval *best = phase->best;
    uint32_t with_drops = 0;
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        seen->ruled_out |= EVIDENCE_REACHED * at->rate > best->rate;
        with_drops += at->intake.socket_drops > 0;
    }
    seen->best_is_last = best == &phase->subintervals[phase->count - 1];
    const uint64_t drops = phase->total.socket_drops;
    seen->dropped_much = best->intake.socket_drops || 2 * with_drops >= phase->count;
    /* A bundle that is dropped counts once, and a server does not tell whether it takes bundles. */
    seen->drops_are_loss = drops && (phase->upstream || phase->sum.bundles || 2 * drops >= phase->total.lost);
}

struct evidence evidence_gather(const struct phase *phase)
{
    const struct fullness *fullness = &phase->fullness;
    struct evidence seen = {
        .full = fullness->full,
        .queued = fullness->queued,
        .reached = phase->best->rate >= (1 - MOST_SHORTFALL + fullness->doubt) * fullness->rate,
        .other_traffic = evidence_of_traffic(phase),
        .full_packets_lost = phase->missing_size && has_vanishing_load(timeline_span(&phase->timeline)) &&
                             (pdu_is_fixed_rate(&phase->agreed) || !fullness->full),
        .sender_fell_short = phase_sender_fell_short(phase)};
    for (size_t i = 0; i < phase->share_count; i++)
        seen.server_spared |= phase->shares[i].unstrained;
    gather_course(&seen, phase);
    gather_subintervals(&seen, phase);
    return seen;
}
