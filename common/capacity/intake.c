#include "capacity/intake.h"

#include "base/macros.h"
#include "capacity/rate.h"

#include <math.h>

const struct intake intake_empty = {.state = INTAKE_MEASURED,
                                    .delay_min = NANOS_UNKNOWN,
                                    .delay_max = NANOS_UNKNOWN,
                                    .rtt_min = NANOS_UNKNOWN,
                                    .rtt_max = NANOS_UNKNOWN,
                                    .least_rtt = NANOS_UNKNOWN,
                                    .least_one_way = NANOS_UNKNOWN,
                                    .rtt_rise_min = NANOS_UNKNOWN,
                                    .rtt_rise_max = NANOS_UNKNOWN,
                                    .one_way_min = NANOS_UNKNOWN};

/* NANOS_UNKNOWN is the lowest number, so MAX needs no such help. */
static int64_t least_known(int64_t a, int64_t b)
{
    return a == NANOS_UNKNOWN || b == NANOS_UNKNOWN ? MAX(a, b) : MIN(a, b);
}

void intake_relate(struct intake *intake)
{
    const bool has_delay = intake->least_one_way != NANOS_UNKNOWN && intake->delay_min != NANOS_UNKNOWN;
    intake->rtt_rise_min = nanos_between(intake->least_rtt, intake->rtt_min);
    intake->rtt_rise_max = nanos_between(intake->least_rtt, intake->rtt_max);
    intake->one_way_min = has_delay ? intake->least_one_way + intake->delay_min : NANOS_UNKNOWN;
}

void intake_add(struct intake *sum, const struct intake *part)
{
    sum->state = MIN(sum->state, part->state);
    sum->datagrams += part->datagrams;
    sum->octets += part->octets;
    sum->lost += part->lost;
    sum->reordered += part->reordered;
    sum->duplicates += part->duplicates;
    sum->marked += part->marked;
    sum->recovered += part->recovered;
    sum->socket_drops += part->socket_drops;
    sum->delay_min = least_known(sum->delay_min, part->delay_min);
    sum->delay_max = MAX(sum->delay_max, part->delay_max);
    sum->delay_sum += part->delay_sum;
    sum->delay_count += part->delay_count;
    sum->rtt_min = least_known(sum->rtt_min, part->rtt_min);
    sum->rtt_max = MAX(sum->rtt_max, part->rtt_max);
    sum->least_rtt = least_known(sum->least_rtt, part->least_rtt);
    sum->least_one_way = least_known(sum->least_one_way, part->least_one_way);
    sum->rtt_rise_min = least_known(sum->rtt_rise_min, part->rtt_rise_min);
    sum->rtt_rise_max = MAX(sum->rtt_rise_max, part->rtt_rise_max);
    sum->one_way_min = least_known(sum->one_way_min, part->one_way_min);
}

double intake_rate(const struct intake *intake, uint32_t overhead)
{
    if (!intake->datagrams)
        return 0;
    const double bits = 8 * (double)(intake->octets + overhead * intake->datagrams);
    return bits * (1 - (double)intake->duplicates / (double)intake->datagrams) * 1e9 /
           (double)intake->duration;
}

double intake_share(const struct intake *intake, uint64_t count)
{
    const uint64_t sent = intake->datagrams - intake->duplicates + intake->lost;
    return sent ? (double)count / (double)sent : (double)NAN;
}

uint64_t intake_net_loss(const struct intake *intake)
{
    return intake->lost - MIN(intake->lost, intake->recovered);
}

int64_t intake_mean_delay(const struct intake *intake)
{
    if (!intake->delay_count)
        return NANOS_UNKNOWN;
    /* The wire rounds the extremes more coarsely than the sum. */
    return (int64_t)fmin(fmax(intake->delay_sum / (double)intake->delay_count, (double)intake->delay_min),
                         (double)intake->delay_max);
}

uint32_t intake_ms(int64_t nanos)
{
    return nanos == NANOS_UNKNOWN ? PDU_NO_DATA
                                  : (uint32_t)((nanos + (nanos < 0 ? -NANOS_MS : NANOS_MS) / 2) / NANOS_MS);
}

static uint32_t narrow(uint64_t count)
{
    return (uint32_t)MIN(count, UINT32_MAX);
}

struct status_counts intake_to_wire(const struct intake *intake)
{
    /* The wire cannot take a loss back, so what was recovered is set against what is missing now. */
    const uint64_t lost = intake_net_loss(intake);
    return (struct status_counts){.datagrams = narrow(intake->datagrams),
                                  .octets_high = (uint32_t)(intake->octets >> 32),
                                  .octets = (uint32_t)intake->octets,
                                  .duration_us = (uint32_t)(intake->duration / NANOS_US),
                                  .lost = narrow(lost),
                                  .reordered = narrow(intake->reordered),
                                  .duplicates = narrow(intake->duplicates),
                                  .marked = narrow(intake->marked),
                                  .delay_min_ms = intake_ms(intake->delay_min),
                                  .delay_max_ms = intake_ms(MAX(intake->delay_max, 0)),
                                  .delay_sum_ms = narrow((uint64_t)(intake->delay_sum / 1e6 + 0.5)),
                                  .delay_count = narrow(intake->delay_count)};
}

static int64_t nanos_of(uint32_t ms)
{
    return ms == PDU_NO_DATA ? NANOS_UNKNOWN : ms * NANOS_MS;
}

static bool is_credible(const struct intake *intake, int64_t nominal)
{
    return intake->duration >= nominal / 2 && intake->duration <= 2 * nominal &&
           intake->duplicates <= intake->datagrams &&
           intake->octets <= intake->datagrams * RATE_MAX_PAYLOAD &&
           intake->octets >= intake->datagrams * pdu_size(PDU_LOAD, 8);
}

struct intake intake_from_wire(const struct status_pdu *status, int64_t nominal)
{
    const struct status_counts *counts = &status->subinterval;
    struct intake intake = intake_empty;
    intake.duration = counts->duration_us * NANOS_US;
    intake.datagrams = counts->datagrams;
    intake.octets = (uint64_t)counts->octets_high << 32 | counts->octets;
    intake.lost = counts->lost;
    intake.reordered = counts->reordered;
    intake.duplicates = counts->duplicates;
    intake.socket_drops = status->socket_drops;
    if (!is_credible(&intake, nominal))
        return (struct intake){.state = INTAKE_UNUSABLE};
    intake.marked = MIN(counts->marked, pdu_trial_originals(counts)); /* udpst counts duplicates too */
    if (counts->delay_count && counts->delay_min_ms <= counts->delay_max_ms) {
        intake.delay_min = nanos_of(counts->delay_min_ms);
        intake.delay_max = nanos_of(counts->delay_max_ms);
        intake.delay_sum = counts->delay_sum_ms * 1e6;
        intake.delay_count = counts->delay_count;
        intake.least_one_way = (int32_t)status->clock_delta_ms * NANOS_MS;
    }
    intake.least_rtt = nanos_of(status->rtt_min_ms);
    if (intake.least_rtt != NANOS_UNKNOWN && status->rtt_low_ms <= status->rtt_high_ms &&
        status->rtt_high_ms != PDU_NO_DATA) {
        intake.rtt_min = intake.least_rtt + nanos_of(status->rtt_low_ms);
        intake.rtt_max = intake.least_rtt + nanos_of(status->rtt_high_ms);
    }
    intake_relate(&intake);
    return intake;
}
