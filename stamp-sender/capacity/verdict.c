#include "stamp-sender/capacity/verdict.h"

#include "base/units.h"
#include "stamp-sender/capacity/ending.h"
#include "stamp-sender/capacity/evidence.h"

#include <math.h>

/* --verify lets this share be lost unless --pm-loss says otherwise, and the shortest delay grow by this much.
 */
#define VERIFY_LOSS 0.001
#define VERIFY_GROWTH (5 * NANOS_MS)

/* RFC 9097 section 6.5: a maximum without a sign of congestion is likely too low. */
static enum phase_limit limit_of(struct evidence seen)
{
    if (seen.dropped_here_much || (seen.dropped_here && !seen.saturated))
        return LIMIT_RECEIVER;
    if (seen.sender_fell_short && !seen.queue_stood)
        return LIMIT_SENDER;
    if (seen.full_packets_lost && !seen.queue_stood)
        return LIMIT_SIZE;
    if (seen.at_max_rate && !seen.queue_stood)
        return LIMIT_RATE;
    if (seen.still_climbing)
        return LIMIT_DURATION;
    return seen.saturated ? LIMIT_PATH : LIMIT_RATE;
}

/* RFC 9097 section 8.2: the rate must be held with no loss above the threshold, and with no growing queue. */
static bool qualifies(const struct phase *phase, struct capacity_criteria criteria)
{
    if (!phase->valid || !phase->best || phase->agreed_rate != phase->asked_rate ||
        phase->best->rate < EVIDENCE_REACHED * (double)phase->asked_rate)
        return false;
    if (criteria.loss < 0)
        criteria.loss = (int64_t)(VERIFY_LOSS * UNITS_WHOLE);
    for (uint32_t i = 0; i < phase->count; i++)
        if (!phase_meets(&phase->subintervals[i], &criteria))
            return false;
    const int64_t growth =
        evidence_of_growth(&phase->subintervals[0], &phase->subintervals[phase->count - 1]);
    return growth != NANOS_UNKNOWN && growth <= VERIFY_GROWTH;
}

/* A search has settled after its first congested sub-interval. A fixed rate has from the start. */
static void find_settled_range(const struct phase *phase, struct phase_verdict *verdict)
{
    bool settled = pdu_is_fixed_rate(&phase->agreed);
    verdict->settled_min = verdict->settled_max = NAN;
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        if (at->intake.state != INTAKE_MEASURED)
            continue;
        if (settled) {
            verdict->settled_min = fmin(verdict->settled_min, at->rate);
            verdict->settled_max = fmax(verdict->settled_max, at->rate);
        }
        settled |= evidence_of_congestion(phase, at);
    }
}

void verdict_conclude(struct phase *phase, const struct capacity_options *options)
{
    phase_sum_up(phase, &options->criteria);
    ending_explain(phase, options);
    phase->verdict = (struct phase_verdict){
        .limit = phase->best ? limit_of(evidence_gather(phase, options->max_rate)) : LIMIT_UNKNOWN,
        .qualified = phase->verifies && qualifies(phase, options->criteria)};
    find_settled_range(phase, &phase->verdict);
}
