#include "stamp-sender/capacity/evidence.h"

/* A mean delay of this much above the least is a queue. The wire's whole milliseconds can show no less. */
#define STANDING_QUEUE (2 * NANOS_MS)

/* Losing more than this share is congestion, whatever the search. */
#define HEAVY_LOSS 0.02

/* The fast search loses more than this share when a policer holds it, though it builds no queue there. */
#define FAST_SEARCH_LOSS 0.0015

/*
 * The RFC's search lets a number of losses pass in each report. When loss is what steers it, that number is
 * exceeded in many reports, so the loss is more than one part in so many of all that it would have let pass.
 */
enum { STEERING_LOSS_ONE_IN = 4 };

/* A rate has risen if it is more than this multiple of an earlier one. */
#define RISEN 1.01

/* A maximum of this multiple of --max-rate or more was not held by it: the server has ignored the limit. */
#define BEYOND_MAX_RATE 1.1

/*
 * Drifting clocks raise a one-way delay but not the round trip. So a one-way figure counts only as far as the
 * round trip's bears it out, give or take the millisecond to which the wire rounds.
 */
static int64_t borne_out(int64_t one_way, int64_t round_trip)
{
    return round_trip == NANOS_UNKNOWN ? one_way : MIN(one_way, round_trip + NANOS_MS);
}

bool evidence_of_queue(const struct subinterval *subinterval)
{
    const struct intake *intake = &subinterval->intake;
    return borne_out(intake_mean_delay(intake), nanos_between(intake->least_rtt, intake->rtt_max)) >=
           STANDING_QUEUE;
}

int64_t evidence_of_growth(const struct subinterval *first, const struct subinterval *last)
{
    return borne_out(nanos_between(first->intake.delay_min, last->intake.delay_min),
                     nanos_between(first->intake.rtt_min, last->intake.rtt_min));
}

static bool has_heavy_loss(const struct intake *intake)
{
    return intake_share(intake, intake->lost) > HEAVY_LOSS;
}

bool evidence_of_congestion(const struct phase *phase, const struct subinterval *subinterval)
{
    const struct activation_pdu *agreed = &phase->agreed;
    const struct intake *intake = &subinterval->intake;
    if (evidence_of_queue(subinterval))
        return true;
    if (intake->socket_drops) /* then the loss may be all this host's */
        return false;
    if (has_heavy_loss(intake))
        return true;
    if (pdu_is_fixed_rate(agreed))
        return false;
    if (agreed->algorithm == ALGORITHM_FAST)
        return intake_share(intake, intake->lost) > FAST_SEARCH_LOSS;
    const uint64_t let_pass =
        (uint64_t)agreed->error_limit * agreed->subinterval_ms / MAX(agreed->trial_ms, 1);
    return intake->lost > let_pass / STEERING_LOSS_ONE_IN;
}

static bool was_climbing(const struct phase *phase)
{
    const struct subinterval *best = phase->best;
    if (pdu_is_fixed_rate(&phase->agreed) || best != &phase->subintervals[phase->count - 1])
        return false;
    /* A lone sub-interval holds the climb itself, unless a preamble came before it. */
    if (phase->count == 1)
        return !phase->preamble || !evidence_of_congestion(phase, best);
    for (const struct subinterval *at = phase->subintervals; at < best; at++)
        if (best->rate <= RISEN * at->rate)
            return false;
    /* The last rate is above all the others. Still the climb had ended, if a queue or heavy loss came before
     * it. */
    const struct subinterval *before = best - 1;
    if (evidence_of_queue(before) || has_heavy_loss(&before->intake))
        return false;
    /* Light loss shows the same only if the rate had stopped rising with it. */
    return !evidence_of_congestion(phase, before) || before == phase->subintervals ||
           before->rate > RISEN * before[-1].rate;
}

struct evidence evidence_gather(const struct phase *phase, int64_t max_rate)
{
    const struct subinterval *best = phase->best;
    bool saturated = false;
    uint32_t with_drops = 0;
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        saturated |= at->rate >= EVIDENCE_REACHED * best->rate && evidence_of_congestion(phase, at);
        with_drops += at->intake.socket_drops > 0;
    }
    return (struct evidence){
        .saturated = saturated,
        .queue_stood = evidence_of_queue(best),
        .still_climbing = was_climbing(phase),
        .at_max_rate = best->rate > EVIDENCE_REACHED * (double)max_rate &&
                       best->rate < BEYOND_MAX_RATE * (double)max_rate,
        .full_packets_lost = phase->missing_size && has_heavy_loss(&phase->total),
        .sender_fell_short = phase_sender_fell_short(phase),
        .dropped_here = with_drops > 0,
        .dropped_here_much = best->intake.socket_drops || 2 * with_drops >= phase->count,
    };
}
