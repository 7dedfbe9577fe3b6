#include "stamp-sender/capacity/phase.h"

#include "base/memory.h"
#include "base/units.h"
#include "stamp-sender/capacity/fullness/strain.h"

#include <math.h>

/*
 * What a server sent at a fixed rate can be told from what arrived only if nearly all of it did. The sizes of
 * lost packets are not known here, nor how much has gone into a queue. So less than this share may be lost,
 * and the longest delay must be below one part in so many of the measured time.
 */
#define OFFERED_MOST_LOSS 0.01
enum { OFFERED_DELAY_ONE_IN = 50 };

/*
 * Up to one full packet a millisecond, a flow's rate is made of smaller packets. This is that rate in bit/s
 * for each octet of the full packet, plus a quarter as a margin.
 */
#define SMALL_PACKETS_BELOW (1.25 * RATE_OCTET_PER_MS)

/*
 * A slow flow sends one packet a millisecond, which grows by this many octets for each Mbit/s. The largest
 * packet that arrived must be smaller than a full one by at least this step. That does not hold for a test
 * that ends before it has a maximum, as udpst opens with packets of any size.
 */
enum { PACKET_SIZE_STEP = RATE_MEGA / RATE_OCTET_PER_MS };

void phase_plan(struct phase *phase, int64_t duration, int64_t preamble)
{
    const int64_t length = phase_subinterval(phase);
    const int64_t granted = MAX(MIN(duration + preamble, phase->agreed.duration_s * NANOS_S) / length, 1);
    phase->preamble = (uint32_t)MIN((preamble + length - 1) / length, granted - 1);
    phase->planned = (uint32_t)granted - phase->preamble;
    phase->subintervals = memory_new(phase->planned, sizeof *phase->subintervals);
    for (size_t i = 0; i < phase->share_count; i++)
        phase->shares[i].rates = memory_new(phase->planned, sizeof *phase->shares[i].rates);
}

static struct phase_share *share_with(struct phase *phase, size_t flow)
{
    struct phase_share *share = phase->shares;
    while (share + 1 < phase->shares + phase->share_count && share[1].first_flow <= flow)
        share++;
    return share;
}

void phase_add(struct phase *phase, const struct intake *const *parts)
{
    struct subinterval *sum = &phase->subintervals[phase->count++];
    sum->intake = intake_empty;
    sum->intake.duration = parts[0]->duration;
    for (size_t i = 0; i < phase->flow_count; i++) {
        intake_add(&sum->intake, parts[i]);
        struct phase_share *share = share_with(phase, i);
        const double rate = intake_rate(parts[i], rate_overhead(share->address.family == AF_INET6));
        sum->rate += rate;
        share->rates[phase->count - 1] += rate;
    }
    if (sum->intake.state != INTAKE_MEASURED) {
        const enum intake_state state = sum->intake.state;
        *sum = (struct subinterval){intake_empty, NAN};
        sum->intake.state = state;
    }
    sum->interface = (struct interface_rates){.all = NAN, .other = NAN, .least_load = NAN};
}

void phase_add_trace(struct phase *phase, size_t flow, const struct trace *trace, int64_t round_trip)
{
    struct phase_share *share = share_with(phase, flow);
    const int64_t lead = phase->upstream ? round_trip : 0;
    timeline_add(&phase->timeline, trace, phase->flow_count, lead);
    if (phase->share_count > 1)
        timeline_add(&share->timeline, trace, share->flow_count, lead);
}

void phase_free(struct phase *phase)
{
    for (size_t i = 0; i < phase->flow_count; i++)
        free(phase->flows[i].sent_octets);
    for (size_t i = 0; i < phase->share_count; i++) {
        free(phase->shares[i].rates);
        timeline_free(&phase->shares[i].timeline);
    }
    free(phase->subintervals);
    timeline_free(&phase->timeline);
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
           (criteria->delay < 0 || intake->rtt_rise_max <= criteria->delay);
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

struct phase_summary phase_summarize(const struct phase *phase, uint32_t from, uint32_t to)
{
    struct phase_summary summary = {.total = intake_empty, .interface_max = NAN};
    double sum = 0, interface_sum = 0, counted = 0;
    for (uint32_t i = from; i < to; i++) {
        const struct subinterval *at = &phase->subintervals[i];
        if (!isnan(at->interface.all)) {
            summary.interface_max = fmax(summary.interface_max, at->interface.all);
            interface_sum += at->interface.all;
            counted++;
        }
        if (at->intake.state != INTAKE_MEASURED)
            continue;
        intake_add(&summary.total, &at->intake);
        summary.measured++;
        sum += at->rate;
    }
    summary.total.lost = intake_net_loss(&summary.total);
    summary.mean_rate = summary.measured ? sum / summary.measured : (double)NAN;
    summary.interface_mean = counted > 0 ? interface_sum / counted : (double)NAN;
    return summary;
}

const struct phase_share *phase_share_of(const struct phase *phase, const struct site *site)
{
    for (size_t i = 0; i < phase->share_count; i++)
        if (phase->shares[i].site == site)
            return &phase->shares[i];
    return NULL;
}

double phase_share_at(const struct phase *phase, const struct phase_share *share,
                      const struct subinterval *at)
{
    return at && at->intake.state == INTAKE_MEASURED ? share->rates[at - phase->subintervals] : (double)NAN;
}

double phase_share_mean(const struct phase *phase, const struct phase_share *share)
{
    double sum = 0;
    for (uint32_t i = 0; i < phase->count; i++)
        sum += phase->subintervals[i].intake.state == INTAKE_MEASURED ? share->rates[i] : 0;
    return phase->measured ? sum / phase->measured : (double)NAN;
}

double phase_status_rate(const struct phase *phase, uint32_t link_header)
{
    const size_t size = pdu_size(PDU_STATUS, phase->agreed.version) + phase_overhead(phase) + link_header;
    return rate_of_octets(size * phase->flow_count, phase->agreed.trial_ms * NANOS_MS);
}

bool phase_counts_ce(const struct phase *phase)
{
    for (const struct phase_share *share = phase->shares; share < phase->shares + phase->share_count; share++)
        if (!dscp_ecn_is_capable(dscp_ecn_of(share->agreed.traffic_class)) ||
            (phase->upstream && !pdu_reports_ce(&share->agreed)))
            return false;
    return phase->share_count > 0;
}

struct phase_together phase_together(const struct phase *phase, const struct capacity_criteria *criteria)
{
    const struct phase *down = phase->upstream ? phase->opposite : phase;
    const struct phase *up = down->opposite;
    struct phase_together most = {.down = NAN, .up = NAN, .end = NANOS_UNKNOWN};
    for (uint32_t i = 0; i < MIN(down->count, up->count); i++) {
        const double sum = down->subintervals[i].rate + up->subintervals[i].rate;
        if (phase_meets(&down->subintervals[i], criteria) && phase_meets(&up->subintervals[i], criteria) &&
            !(sum <= most.down + most.up))
            most = (struct phase_together){.down = down->subintervals[i].rate,
                                           .up = up->subintervals[i].rate,
                                           .end = phase_end_of(down, &down->subintervals[i])};
    }
    return most;
}

int64_t phase_path_loss(const struct phase *phase)
{
    const uint64_t here = phase->total.socket_drops;
    /*
     * Upstream, what this host refused to send is not known for each sub-interval. Downstream, the socket
     * counts a bundle of datagrams that it drops as one.
     */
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
    return rate_of_octets(octets, length);
}

double phase_sending_rate(const struct phase *phase, uint64_t octets)
{
    const int64_t time = phase->sum.transfer.sending_time;
    return time ? rate_of_octets(octets, time) : (double)NAN;
}

bool phase_sender_fell_short(const struct phase *phase)
{
    if (phase->upstream)
        return transfer_fell_short(&phase->sum.transfer);
    return phase->offered_rate < TRANSFER_SHORT_BELOW * (double)phase->agreed_rate;
}

static void add_flows(struct phase *phase)
{
    struct flow_progress *sum = &phase->sum;
    sum->timestamps = TIMESTAMP_HARDWARE;
    for (size_t i = 0; i < phase->flow_count; i++) {
        const struct flow_progress *part = &phase->flows[i].progress;
        sum->transfer.outcome = MAX(sum->transfer.outcome, part->transfer.outcome);
        sum->transfer.largest = MAX(sum->transfer.largest, part->transfer.largest);
        sum->transfer.vanished = MAX(sum->transfer.vanished, part->transfer.vanished);
        sum->transfer.unseen = MAX(sum->transfer.unseen, part->transfer.unseen);
        sum->transfer.sending_time += part->transfer.sending_time / phase->flow_count;
        sum->transfer.refused_octets += part->transfer.refused_octets;
        sum->transfer.asked_octets += part->transfer.asked_octets;
        sum->transfer.sent_octets += part->transfer.sent_octets;
        sum->transfer.statuses += part->transfer.statuses;
        sum->transfer.statuses_lost += part->transfer.statuses_lost;
        sum->transfer.backoffs += part->transfer.backoffs;
        sum->transfer.ecn_cleared |= part->transfer.ecn_cleared;
        sum->transfer.ignored += part->transfer.ignored;
        sum->refused += part->refused;
        sum->blocked += part->blocked / phase->flow_count;
        sum->refusal = part->refusal ? part->refusal : sum->refusal;
        sum->mtu = sum->mtu ? MIN(sum->mtu, part->mtu) : part->mtu;
        sum->bundles |= part->bundles;
        sum->timestamps = MIN(sum->timestamps, part->timestamps);
    }
}

static void add_subintervals(struct phase *phase)
{
    const struct phase_summary summary = phase_summarize(phase, 0, phase->count);
    phase->total = summary.total;
    phase->measured = summary.measured;
    phase->mean_rate = summary.mean_rate;
    phase->offered_rate = NAN;
    const double lost = intake_share(&phase->total, phase->total.lost);
    if (pdu_is_fixed_rate(&phase->agreed) && lost < OFFERED_MOST_LOSS &&
        phase->total.delay_max < phase_subinterval(phase) * phase->measured / OFFERED_DELAY_ONE_IN)
        phase->offered_rate = phase->mean_rate / (1 - lost);
}

/*
 * Downstream, the sizes that the server sent are known only from its rate. At a fixed rate the full packets
 * are missing if just the add-on arrived. A search must have come to full packets unless it stayed slow.
 */
static void find_sizes(struct phase *phase)
{
    const uint32_t largest = phase->flows[0].progress.transfer.largest;
    phase->avoided_size = phase->sum.transfer.vanished;
    if (phase->upstream || !largest)
        return;
    const struct rate_shape shape = rate_shape_make(phase->agreed.version, phase->server.family == AF_INET6,
                                                    phase->modifiers & SETUP_TRADITIONAL_MTU, 0);
    uint32_t full = shape.size;
    bool missing = phase->best ? largest + PACKET_SIZE_STEP <= full &&
                                     phase->best->rate < SMALL_PACKETS_BELOW * full * phase->flow_count
                               : largest < full;
    /* A server that sizes its packets has sent several of the full size before the first that arrived. */
    bool avoided = phase->sum.transfer.unseen >= SIZING_FULL_PACKETS;
    if (pdu_is_fixed_rate(&phase->agreed)) {
        const struct sending_rate sent =
            rate_make(&shape, rate_of_row(&rate_table_standard, phase->agreed.row));
        full = rate_largest(&shape, &sent);
        missing = largest < full && (largest == sent.addon + shape.overhead || (!avoided && !phase->best));
        avoided &= !missing;
    }
    phase->avoided_size = avoided && largest < full ? full : 0;
    phase->missing_size = missing && !phase->avoided_size ? full : 0;
}

static void find_unstrained(struct phase *phase)
{
    struct strain strains[PDU_MAX_FLOWS], worst = {0};
    for (size_t i = 0; i < phase->share_count; i++) {
        strains[i] = strain_of(&phase->shares[i].timeline, pdu_is_fixed_rate(&phase->agreed));
        worst = (struct strain){fmax(worst.queued, strains[i].queued), fmax(worst.lost, strains[i].lost)};
    }
    for (size_t i = 0; i < phase->share_count; i++)
        phase->shares[i].unstrained = strain_is_slight(strains[i], worst);
}

void phase_sum_up(struct phase *phase, const struct capacity_criteria *criteria)
{
    add_flows(phase);
    add_subintervals(phase);
    phase->best = phase_best(phase, 0, phase->count, criteria);
    phase->fullness = fullness_find(&phase->timeline, pdu_is_fixed_rate(&phase->agreed));
    if (phase->share_count > 1)
        find_unstrained(phase);
    find_sizes(phase);
}
