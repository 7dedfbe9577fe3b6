#include "stamp-sender/capacity/verdict.h"

#include "base/units.h"
#include "stamp-sender/capacity/ending.h"
#include "stamp-sender/capacity/evidence.h"

#include <math.h>

/* --verify lets this share be lost unless --pm-loss says otherwise. */
#define VERIFY_LOSS 0.001

/* A search has settled with the first sub-interval that comes this close to the sustained rate or the
 * maximum. */
#define SETTLED_SHARE 0.95

/* RFC 9097 section 6.5: a maximum is the path's only if the path was full at about that rate. */
static enum phase_limit limit_of(struct evidence seen)
{
    if (seen.dropped_much || (seen.drops_are_loss && !seen.queued))
        return LIMIT_RECEIVER;
    if (!seen.queued && seen.sender_fell_short)
        return LIMIT_SENDER;
    if (!seen.queued && seen.full_packets_lost)
        return LIMIT_SIZE;
    if (seen.full && seen.server_spared)
        return LIMIT_RATE;
    if (seen.full && seen.other_traffic)
        return LIMIT_TRAFFIC;
    if (seen.full && seen.reached)
        return LIMIT_PATH;
    if (seen.ruled_out)
        return LIMIT_CRITERIA;
    if (seen.held_by_marks)
        return LIMIT_CE;
    if (seen.full && seen.best_is_last)
        return LIMIT_DURATION;
    if (seen.held_by_loss)
        return LIMIT_LOSS;
    if (seen.held_by_delay)
        return LIMIT_DELAY;
    return seen.full || seen.still_climbing ? LIMIT_DURATION : LIMIT_RATE;
}

/* RFC 9097 section 8.2: the rate must be held with no loss above the threshold, and with no growing queue. */
static bool holds_rate(const struct phase *phase, struct capacity_criteria criteria)
{
    if (!phase->valid || !phase->best || phase->agreed_rate != phase->asked_rate ||
        phase->best->rate < EVIDENCE_REACHED * (double)phase->asked_rate)
        return false;
    if (criteria.loss < 0)
        criteria.loss = (int64_t)(VERIFY_LOSS * UNITS_WHOLE);
    for (uint32_t i = 0; i < phase->count; i++)
        if (!phase_meets(&phase->subintervals[i], &criteria))
            return false;
    return !evidence_of_growth(phase);
}

/* Jitter moves packets from one sub-interval into the next. */
static bool is_well_below_maximum(const struct phase *phase, double rate)
{
    const double jitter = fmax(span_jitter(timeline_span(&phase->timeline)), 0);
    return phase->best &&
           rate < (EVIDENCE_REACHED - jitter / phase->agreed.subinterval_ms) * phase->best->rate;
}

/* Where a limit on the rate held the load, the later half of the test shows what lasts, if that was steady.
 */
static double sustained_of(const struct phase *phase, enum phase_limit limit)
{
    if (phase_limit_is_full(limit))
        return fmin(phase->fullness.sustained, phase->best->rate);
    if (limit != LIMIT_RATE)
        return NAN;
    uint32_t climbed = 0;
    while (!(phase->subintervals[climbed].rate >= SETTLED_SHARE * phase->best->rate))
        climbed++;
    double sum = 0, count = 0, least = INFINITY;
    for (uint32_t i = MIN(MAX(climbed + 1, phase->count / 2), phase->count - 1); i < phase->count; i++) {
        if (phase->subintervals[i].intake.state == INTAKE_MEASURED) {
            sum += phase->subintervals[i].rate;
            least = fmin(least, phase->subintervals[i].rate);
            count++;
        }
    }
    return count > 0 && !is_well_below_maximum(phase, least) ? fmin(sum / count, phase->best->rate)
                                                             : (double)NAN;
}

/* A fixed rate has settled from the start, and a search that is still climbing has not yet. */
static void find_settled_range(const struct phase *phase, struct phase_verdict *verdict)
{
    bool settled = pdu_is_fixed_rate(&phase->agreed);
    const bool settles = phase->best && verdict->limit != LIMIT_DURATION;
    verdict->settled_min = verdict->settled_max = NAN;
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        settled |= settles && at->rate >= SETTLED_SHARE * fmin(verdict->sustained, phase->best->rate);
        if (settled) {
            verdict->settled_min = fmin(verdict->settled_min, at->rate);
            verdict->settled_max = fmax(verdict->settled_max, at->rate);
        }
    }
}

void verdict_conclude(struct phase *phase, const struct capacity_options *options)
{
    phase_sum_up(phase, &options->criteria);
    ending_explain(phase, options);
    const enum phase_limit limit = phase->best ? limit_of(evidence_gather(phase)) : LIMIT_UNKNOWN;
    phase->verdict = (struct phase_verdict){.limit = limit,
                                            .sustained = sustained_of(phase, limit),
                                            .held = phase->verifies && holds_rate(phase, options->criteria)};
    phase->verdict.unsustained = is_well_below_maximum(phase, phase->verdict.sustained);
    find_settled_range(phase, &phase->verdict);
}

/*
 * A fixed rate must be a row of the table, and so may lie well below the share of the maximum that is wanted.
 * It then stands for that share only if the search sustained as much, and all of its servers took part.
 */
void verdict_qualify(struct phase *verify, const struct phase *search, const struct capacity_options *options)
{
    const double wanted = search->best->rate * (double)options->verify / UNITS_WHOLE;
    const double shown = fmax((double)verify->agreed_rate, search->verdict.sustained);
    verify->verdict.qualified = verify->verdict.held && verify->share_count == search->share_count &&
                                shown >= EVIDENCE_REACHED * wanted;
}
