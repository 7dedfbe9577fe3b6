#include "stamp-sender/capacity/phase.h"

#include "base/memory.h"
#include "base/units.h"

#include <math.h>

#define STANDING_QUEUE (2 * NANOS_MS)
#define HEAVY_LOSS 0.02
#define FAST_SEARCH_LOSS 0.0015 /* what it leaves at a policer */

/* What --verify tolerates: loss unless --pm-loss says otherwise, and growth of the least delay. */
#define VERIFY_LOSS 0.001
#define VERIFY_GROWTH (5 * NANOS_MS)

void phase_plan(struct phase *phase, int64_t duration, int64_t preamble)
{
    const int64_t length = phase_subinterval(phase);
    const int64_t granted = MAX(MIN(duration + preamble, phase->agreed.duration_s * NANOS_S) / length, 1);
    phase->preamble = (uint32_t)MIN((preamble + length - 1) / length, granted - 1);
    phase->planned = (uint32_t)granted - phase->preamble;
    phase->subintervals = memory_new(phase->planned, sizeof *phase->subintervals);
}

void phase_add(struct phase *phase, const struct intake *const *parts)
{
    struct subinterval *sum = &phase->subintervals[phase->count++];
    sum->intake = intake_empty;
    sum->intake.duration = parts[0]->duration;
    for (size_t i = 0; i < phase->flow_count; i++) {
        intake_add(&sum->intake, parts[i]);
        sum->rate += intake_rate(parts[i], phase_overhead(phase));
    }
    if (sum->intake.state != INTAKE_MEASURED) {
        const enum intake_state state = sum->intake.state;
        *sum = (struct subinterval){intake_empty, NAN};
        sum->intake.state = state;
    }
}

void phase_free(struct phase *phase)
{
    for (size_t i = 0; i < phase->flow_count; i++)
        free(phase->flows[i].sent_octets);
    free(phase->subintervals);
}

const char *phase_name(const struct phase *phase)
{
    if (phase->verifies)
        return "verify";
    return pdu_is_fixed_rate(&phase->agreed) ? "fixed" : "search";
}

bool phase_meets(const struct subinterval *subinterval, const struct capacity_criteria *criteria)
{
    const struct intake *intake = &subinterval->intake;
    return intake->state == INTAKE_MEASURED && intake->rtt_max != NANOS_UNKNOWN &&
           intake->rtt_max <= criteria->tmax &&
           (criteria->loss < 0 ||
            intake_share(intake, intake->lost) * UNITS_WHOLE <= (double)criteria->loss) &&
           (criteria->delay < 0 || intake->rtt_max - intake->least_rtt <= criteria->delay);
}

const struct subinterval *phase_best(const struct phase *phase, uint32_t from, uint32_t to,
                                     const struct capacity_criteria *criteria)
{
    const struct subinterval *best = NULL;
    for (uint32_t i = from; i < MIN(to, phase->count); i++)
        if (phase_meets(&phase->subintervals[i], criteria) &&
            (!best || phase->subintervals[i].rate > best->rate))
            best = &phase->subintervals[i];
    return best;
}

/* A one-way figure, held to what the round trip bears out: drifting clocks raise only the first. */
static int64_t borne_out(int64_t one_way, int64_t round_trip)
{
    return round_trip == NANOS_UNKNOWN ? one_way : MIN(one_way, round_trip + NANOS_MS);
}

bool phase_has_queue(const struct subinterval *subinterval)
{
    const struct intake *intake = &subinterval->intake;
    return borne_out(intake_mean_delay(intake), nanos_between(intake->least_rtt, intake->rtt_max)) >=
           STANDING_QUEUE;
}

/* Loss that the search tolerates is no sign of congestion. One that it steers by fills many of its reports.
 */
static bool is_congested(const struct phase *phase, const struct subinterval *subinterval)
{
    const struct activation_pdu *agreed = &phase->agreed;
    const struct intake *intake = &subinterval->intake;
    const double share = intake_share(intake, intake->lost);
    const uint64_t tolerated =
        (uint64_t)agreed->error_limit * agreed->subinterval_ms / MAX(agreed->trial_ms, 1);
    if (phase_has_queue(subinterval) || intake->socket_drops)
        return phase_has_queue(subinterval);
    if (share > HEAVY_LOSS || pdu_is_fixed_rate(agreed))
        return share > HEAVY_LOSS;
    return agreed->algorithm == ALGORITHM_FAST ? share > FAST_SEARCH_LOSS : intake->lost > tolerated / 4;
}

int64_t phase_path_loss(const struct phase *phase)
{
    const uint64_t here = phase->total.socket_drops;
    /* A dropped bundle counts once; and what this host refused to send is not known by sub-interval. */
    if (phase->upstream || !phase->measured || (here && phase->sum.bundles))
        return -1;
    return (int64_t)(phase->total.lost - MIN(here, phase->total.lost));
}

size_t phase_sender_intervals(const struct phase *phase)
{
    size_t count = phase->flows[0].rate_intervals;
    for (size_t i = 1; i < phase->flow_count; i++)
        count = MIN(count, phase->flows[i].rate_intervals);
    return count;
}

double phase_sender_rate(const struct phase *phase, size_t flow, size_t interval, int64_t length)
{
    uint64_t octets = 0;
    for (size_t i = 0; i < phase->flow_count; i++)
        if (flow == i || flow == phase->flow_count)
            octets += phase->flows[i].sent_octets[interval];
    return 8e9 * (double)octets / (double)length;
}

bool phase_sender_fell_short(const struct phase *phase)
{
    if (phase->upstream)
        return (double)phase->sum.transfer.sent_octets < 0.95 * (double)phase->sum.transfer.asked_octets;
    return phase->offered_rate < 0.95 * (double)phase->agreed_rate;
}

static void add_flows(struct phase *phase)
{
    struct flow_progress *sum = &phase->sum;
    sum->timestamps = TIMESTAMP_HARDWARE;
    for (size_t i = 0; i < phase->flow_count; i++) {
        const struct flow_progress *part = &phase->flows[i].progress;
        sum->transfer.largest = MAX(sum->transfer.largest, part->transfer.largest);
        sum->transfer.arrived = MAX(sum->transfer.arrived, part->transfer.arrived);
        sum->transfer.asked_octets += part->transfer.asked_octets;
        sum->transfer.sent_octets += part->transfer.sent_octets;
        sum->transfer.statuses += part->transfer.statuses;
        sum->transfer.statuses_lost += part->transfer.statuses_lost;
        sum->transfer.backoffs += part->transfer.backoffs;
        sum->transfer.ignored += part->transfer.ignored;
        sum->refused += part->refused;
        sum->refusal = part->refusal ? part->refusal : sum->refusal;
        sum->mtu = sum->mtu ? MIN(sum->mtu, part->mtu) : part->mtu;
        sum->bundles |= part->bundles;
        sum->timestamps = MIN(sum->timestamps, part->timestamps);
    }
}

static void add_subintervals(struct phase *phase)
{
    const bool fixed = pdu_is_fixed_rate(&phase->agreed);
    bool settled = fixed;
    double sum = 0;
    phase->total = intake_empty;
    phase->settled_min = phase->settled_max = phase->offered_rate = NAN;
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        if (at->intake.state != INTAKE_MEASURED)
            continue;
        intake_add(&phase->total, &at->intake);
        phase->measured++;
        sum += at->rate;
        if (settled) {
            phase->settled_min = fmin(phase->settled_min, at->rate);
            phase->settled_max = fmax(phase->settled_max, at->rate);
        }
        settled |= is_congested(phase, at);
    }
    phase->mean_rate = phase->measured ? sum / phase->measured : (double)NAN;
    phase->total.lost -= MIN(phase->total.lost, phase->total.recovered);
    const double lost = intake_share(&phase->total, phase->total.lost);
    /* The sizes of lost packets are not known here, nor what has gone into a queue. */
    if (fixed && lost < 0.01 && phase->total.delay_max < phase_subinterval(phase) * phase->measured / 50)
        phase->offered_rate = phase->mean_rate / (1 - lost);
}

static bool was_climbing(const struct phase *phase)
{
    const struct subinterval *best = phase->best;
    if (pdu_is_fixed_rate(&phase->agreed) || best != &phase->subintervals[phase->count - 1])
        return false;
    if (phase->count == 1)
        return !phase->preamble || !is_congested(phase, best);
    for (const struct subinterval *at = phase->subintervals; at < best; at++)
        if (best->rate <= 1.01 * at->rate)
            return false;
    /* A rate that only ever rose has met nothing, unless a queue or heavy loss says so. */
    const struct intake *before = &best[-1].intake;
    if (phase_has_queue(&best[-1]) || intake_share(before, before->lost) > HEAVY_LOSS)
        return false;
    return !is_congested(phase, &best[-1]) || phase->count < 3 || best[-1].rate > 1.01 * best[-2].rate;
}

/* The packets that the load should have had, if none of them is known to have arrived; else 0. */
static uint32_t missing_size(const struct phase *phase)
{
    const uint32_t usual =
        phase->modifiers & SETUP_TRADITIONAL_MTU ? RATE_TRADITIONAL_SIZE : RATE_PACKET_SIZE;
    const uint32_t size = phase->upstream ? phase->sum.transfer.largest : usual;
    /* Up to one such packet a millisecond, a rate is made of smaller ones. */
    const bool slow = !phase->best || phase->best->rate < 1e4 * size * phase->flow_count;
    return slow && phase->sum.transfer.arrived && phase->sum.transfer.arrived + 125 <= size ? size : 0;
}

/* RFC 9097 section 6.5: a maximum without a sign of congestion is likely too low. */
static enum phase_limit find_limit(const struct phase *phase, int64_t max_rate)
{
    bool saturated = false;
    uint32_t overrun = 0;
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        saturated |= at->rate >= 0.98 * phase->best->rate && is_congested(phase, at);
        overrun += at->intake.socket_drops > 0;
    }
    if (phase->best->intake.socket_drops || (overrun && (!saturated || 2 * overrun >= phase->count)))
        return LIMIT_RECEIVER;
    if (phase_sender_fell_short(phase) && !(saturated && phase_has_queue(phase->best)))
        return LIMIT_SENDER;
    const bool has_queue = phase_has_queue(phase->best);
    if (!has_queue && phase->missing_size && intake_share(&phase->total, phase->total.lost) > HEAVY_LOSS)
        return LIMIT_SIZE;
    if (!has_queue && max_rate && phase->best->rate > 0.98 * (double)max_rate &&
        phase->best->rate < 1.1 * (double)max_rate)
        return LIMIT_RATE;
    if (was_climbing(phase))
        return LIMIT_DURATION;
    return saturated ? LIMIT_PATH : LIMIT_RATE;
}

/* RFC 9097 section 8.2: no loss above the threshold, and no growing queue. */
static bool qualifies(const struct phase *phase, struct capacity_criteria criteria)
{
    if (!phase->valid || !phase->best || phase->agreed_rate != phase->asked_rate ||
        phase->best->rate < 0.98 * (double)phase->asked_rate)
        return false;
    if (criteria.loss < 0)
        criteria.loss = (int64_t)(VERIFY_LOSS * UNITS_WHOLE);
    for (uint32_t i = 0; i < phase->count; i++)
        if (!phase_meets(&phase->subintervals[i], &criteria))
            return false;
    const struct intake *first = &phase->subintervals[0].intake;
    const struct intake *last = &phase->subintervals[phase->count - 1].intake;
    const int64_t growth = nanos_between(first->delay_min, last->delay_min);
    return growth != NANOS_UNKNOWN &&
           borne_out(growth, nanos_between(first->rtt_min, last->rtt_min)) <= VERIFY_GROWTH;
}

static void explain_silence(struct phase *phase, const struct flow_progress *flow,
                            const struct capacity_options *options)
{
    char *const text = phase->error.text;
    const size_t size = sizeof phase->error.text;
    text_append(text, size, "no %s came for %s", phase->upstream ? "status message" : "load",
                units_duration(phase->upstream ? options->timeouts.feedback : options->timeouts.load).text);
    if (flow->refused)
        text_append(text, size, " (this host could not send: %s)", error_words(flow->refusal).text);
    else if (flow->bounce)
        text_append(text, size, " (%s)", flow->bounce);
}

/* A server that sends packets which do not fit either gives up or goes unheard. */
static void suspect_mtu(struct phase *phase)
{
    const bool fast = phase->agreed_rate > 900 * RATE_MEGA ||
                      (phase->count && phase->subintervals[phase->count - 1].rate > 0.7 * RATE_GIGA);
    const uint32_t mtu = phase->sum.mtu;
    const bool jumbo = fast && phase->modifiers & SETUP_JUMBO && mtu < RATE_JUMBO_SIZE;
    if (!phase->upstream && mtu && (jumbo || mtu < RATE_PACKET_SIZE))
        text_append(phase->error.text, sizeof phase->error.text,
                    "; the route's MTU is %u, and the server may be sending larger packets%s", mtu,
                    jumbo ? " (udpst does above 1 Gbit/s, unless it runs with -j)" : "");
}

static void explain_end(struct phase *phase, const struct capacity_options *options)
{
    static const char *const words[] = {[OUTCOME_OPEN] = "",
                                        [OUTCOME_COMPLETE] = "",
                                        [OUTCOME_INTERRUPTED] = "it was interrupted",
                                        [OUTCOME_PEER_STOPPED] = "the server stopped it early",
                                        [OUTCOME_PEER_SILENT] = "",
                                        [OUTCOME_PEER_GONE] = "the server's test port has closed",
                                        [OUTCOME_OVERDUE] = "the server did not finish it in time"};
    const struct flow_progress *worst = &phase->flows[0].progress;
    for (size_t i = 1; i < phase->flow_count; i++)
        if (phase->flows[i].progress.transfer.outcome > worst->transfer.outcome)
            worst = &phase->flows[i].progress;
    const enum transfer_outcome outcome = worst->transfer.outcome;
    phase->valid = outcome == OUTCOME_COMPLETE && phase->measured;
    if (outcome == OUTCOME_COMPLETE) {
        if (!phase->valid)
            error_format(&phase->error, "the server gave no sub-interval that can be used");
        return;
    }
    error_format(&phase->error, "the test was broken off: %s", words[outcome]);
    if (outcome == OUTCOME_PEER_SILENT)
        explain_silence(phase, worst, options);
    if (outcome != OUTCOME_INTERRUPTED)
        suspect_mtu(phase);
    if (outcome >= OUTCOME_PEER_SILENT && phase->missing_size)
        text_append(phase->error.text, sizeof phase->error.text,
                    "; no packet of %u octets is known to have arrived, so the path's MTU may be smaller",
                    phase->missing_size);
}

void phase_conclude(struct phase *phase, const struct capacity_options *options)
{
    add_flows(phase);
    add_subintervals(phase);
    phase->best = phase_best(phase, 0, phase->count, &options->criteria);
    phase->missing_size = missing_size(phase);
    explain_end(phase, options);
    phase->limit = phase->best ? find_limit(phase, options->max_rate) : LIMIT_UNKNOWN;
    phase->qualified = phase->verifies && qualifies(phase, options->criteria);
}
