#include "stamp-sender/figures/statistics.h"

#include "base/memory.h"
#include "stamp/tlv/timestamp_info.h"
#include "stamp/wire_time.h"

#include <stdlib.h>

static void clear_one_way(struct statistics *statistics)
{
    distribution_clear(&statistics->one_way[FORWARD]);
    distribution_clear(&statistics->one_way[REVERSE]);
    if (statistics->trains)
        distribution_clear(&statistics->trains->reverse);
    statistics->unsynchronized = false;
    statistics->clock_error = 0;
}

void statistics_init(struct statistics *statistics, enum reflector_kind kind, bool fresh)
{
    *statistics = (struct statistics){
        .split = loss_split_start(kind, fresh), .first_t1 = NANOS_UNKNOWN, .last_t1 = NANOS_UNKNOWN};
}

void statistics_divide(struct statistics *statistics, size_t lanes)
{
    statistics->parts = memory_new(lanes, sizeof *statistics->parts);
    statistics->part_count = lanes;
    for (size_t i = 0; i < lanes; i++)
        statistics_init(&statistics->parts[i], statistics->split.kind, statistics->split.fresh);
}

void statistics_reserve(struct statistics *statistics)
{
    distribution_reserve(&statistics->rtt);
    distribution_reserve(&statistics->residence);
    distribution_reserve(&statistics->one_way[FORWARD]);
    distribution_reserve(&statistics->one_way[REVERSE]);
}

static void clear_delays(struct statistics *statistics)
{
    distribution_clear(&statistics->rtt);
    distribution_clear(&statistics->residence);
    clear_one_way(statistics);
    if (statistics->trains)
        distribution_clear(&statistics->trains->rtt);
    free(statistics->trains);
    statistics->trains = NULL;
}

void statistics_free(struct statistics *statistics)
{
    clear_delays(statistics);
    loss_split_free(&statistics->split);
    for (size_t i = 0; i < statistics->part_count; i++)
        statistics_free(&statistics->parts[i]);
    free(statistics->parts);
}

void statistics_restart(struct statistics *statistics, int64_t now)
{
    const struct counts *counts = &statistics->counts;
    struct summary summary;
    statistics_split(statistics, &summary);
    const uint64_t unmatched =
        statistics->earlier_drops + counts->socket_drops - (summary.lost_local - counts->unsent);
    const int64_t dropped_by = counts->socket_drops ? now : statistics->dropped_by;
    const bool all_decided = statistics->last_t1 > dropped_by;
    struct loss_split split = statistics->split;
    const struct sample previous = statistics->previous;
    struct statistics *const parts = statistics->parts;
    const size_t part_count = statistics->part_count;
    for (size_t i = 0; i < part_count; i++)
        statistics_restart(&parts[i], now);
    loss_split_restart(&split);
    clear_delays(statistics);
    statistics_init(statistics, split.kind, false);
    statistics->split = split;
    statistics->previous = previous;
    statistics->parts = parts;
    statistics->part_count = part_count;
    statistics->earlier_drops = all_decided ? 0 : unmatched;
    statistics->dropped_by = dropped_by;
}

static void add_difference(struct tally *tally, int64_t earlier, int64_t later)
{
    const int64_t difference = nanos_between(earlier, later);
    if (difference != NANOS_UNKNOWN)
        tally_add(tally, llabs(difference));
}

/* RFC 3393, between consecutive probes. */
static void add_variation(struct statistics *statistics, const struct sample *previous,
                          const struct sample *sample)
{
    if (previous->fate != SAMPLE_ANSWERED || previous->loaded || previous->sequence + 1 != sample->sequence ||
        sample->new_session)
        return;
    const struct delays before = sample_raw_delays(previous);
    const struct delays after = sample_raw_delays(sample);
    /* The difference between a T3 that had its Follow-Up and one that had none is not the path's. */
    const bool comparable = previous->followed_up == sample->followed_up;
    if (comparable)
        add_difference(&statistics->ipdv_rtt, before.rtt, after.rtt);
    if (sample->offset_jumped || previous->offset_epoch != sample->offset_epoch ||
        previous->offset_foreign != sample->offset_foreign ||
        (previous->offset_jumped && previous->reordered))
        return;
    add_difference(&statistics->ipdv[FORWARD], before.forward, after.forward);
    if (comparable)
        add_difference(&statistics->ipdv[REVERSE], before.reverse, after.reverse);
}

/* Whether the sample's one-way delays belong among the others. A newer offset of the clocks drops those. */
static bool takes_offset(struct statistics *statistics, const struct sample *sample,
                         const struct delays *delays)
{
    const bool older = (int16_t)(sample->offset_epoch - statistics->offset_epoch) < 0;
    if (delays->forward == NANOS_UNKNOWN || sample->offset_foreign ||
        (older && statistics->one_way[FORWARD].tally.count))
        return false;
    if (sample->offset_epoch != statistics->offset_epoch) {
        statistics->counts.foreign_offset += statistics->one_way[FORWARD].tally.count;
        clear_one_way(statistics);
    }
    statistics->offset_epoch = sample->offset_epoch;
    return true;
}

static void add_one_way(struct statistics *statistics, const struct sample *sample,
                        const struct delays *delays)
{
    if (!takes_offset(statistics, sample, delays))
        return;
    distribution_add(&statistics->one_way[FORWARD], delays->forward);
    distribution_add(&statistics->one_way[REVERSE], delays->reverse);
    statistics->unsynchronized |= !sample_is_synchronized(sample);

    const int64_t ours = wire_estimate_error(sample->estimates[0]);
    const int64_t theirs = wire_estimate_error(sample->estimates[1]);
    if (ours == NANOS_UNKNOWN || theirs == NANOS_UNKNOWN || theirs > INT64_MAX - ours)
        statistics->clock_error = NANOS_UNKNOWN;
    else if (statistics->clock_error != NANOS_UNKNOWN)
        statistics->clock_error = MAX(statistics->clock_error, ours + theirs);
}

static void count_reply(struct statistics *statistics, const struct sample *sample,
                        const struct delays *delays)
{
    struct counts *counts = &statistics->counts;
    counts->received++;
    counts->reordered += sample->reordered;
    counts->reordered_reverse += sample->reordered_reverse;
    counts->t1_origins[sample->t1_origin]++;
    counts->t4_origins[sample->t4_origin]++;
    counts->corrected += sample->corrected;
    counts->queued_here += !sample->loaded && sample->host_queue >= SAMPLE_QUEUED;
    counts->queue_unknown += sample->stages < DEPARTURE_DRIVER;
    counts->fragmented_replies += sample->reply_fragmented;
    counts->queued_there += sample->queued_there;
    counts->corrected_by_hardware += sample->corrected && sample->t3_method == METHOD_HARDWARE;
    counts->spanning_step += delays->elapsed == NANOS_UNKNOWN;
    counts->bad_timestamps += delays->elapsed != NANOS_UNKNOWN && delays->rtt == NANOS_UNKNOWN;
    counts->offset_jumps += sample->offset_jumped;
    counts->foreign_offset += sample->offset_foreign && delays->rtt != NANOS_UNKNOWN;
    if (sample->reply_size != sample->size && !sample->sized) {
        counts->other_size++;
        statistics->size = sample->size;
        statistics->reply_size = sample->reply_size;
    }
}

static void add_train_reply(struct statistics *statistics, const struct sample *sample)
{
    const struct delays delays = sample_raw_delays(sample);
    if (sample->loaded)
        return;
    if (!statistics->trains)
        statistics->trains = memory_new(1, sizeof *statistics->trains);
    distribution_add(&statistics->trains->rtt, delays.rtt);
    if (takes_offset(statistics, sample, &delays))
        distribution_add(&statistics->trains->reverse, delays.reverse);
}

static void add_train(struct statistics *statistics, const struct sample *sample)
{
    statistics->counts.trains++;
    statistics->counts.train_expected += sample->train_length;
    statistics->counts.train_received += sample->train_received;
    add_train_reply(statistics, sample);
}

static void add_reply(struct statistics *statistics, const struct sample *previous,
                      const struct sample *sample)
{
    const struct delays delays = sample_raw_delays(sample);
    const int hops[DIRECTIONS] = {sample_forward_hops(sample), sample_reverse_hops(sample)};
    count_reply(statistics, sample, &delays);
    for (size_t way = 0; way < DIRECTIONS; way++)
        if (hops[way] >= 0)
            tally_add(&statistics->hops[way], hops[way]);
    if (sample->loaded) {
        tally_add(&statistics->loaded_rtt, delays.rtt);
        return;
    }
    tally_add(&statistics->elapsed, delays.elapsed);
    distribution_add(&statistics->rtt, delays.rtt);
    /* A later reply of a train, which stands in for a lost first one, was held back on purpose. */
    if (sample->train_received == sample->train_length)
        distribution_add(&statistics->residence, delays.residence);
    tally_add(&statistics->host_queue, sample->host_queue);
    add_one_way(statistics, sample, &delays);
    add_variation(statistics, previous, sample);
}

/* `lane` is the figures of the sample's own session, before they have taken it. */
static void settle(struct statistics *statistics, const struct statistics *lane,
                   const struct probe_event *event)
{
    const struct sample *sample = event->sample;
    struct counts *counts = &statistics->counts;
    const bool is_sum = statistics != lane;
    if (statistics->first_t1 == NANOS_UNKNOWN || (is_sum && sample->t1 < statistics->first_t1))
        statistics->first_t1 = sample->t1;
    statistics->last_t1 = is_sum ? MAX(statistics->last_t1, sample->t1) : sample->t1;
    counts->fragmented += sample->fragmented;
    counts->new_ports += sample->new_port;
    counts->new_sessions += sample->new_session && sample->sequence;
    if (sample->fate == SAMPLE_AWAY) {
        counts->away++;
        return;
    }
    counts->loaded += sample->loaded;
    counts->loaded_lost += sample->loaded && sample->fate != SAMPLE_ANSWERED && sample->fate != SAMPLE_UNSENT;
    counts->loaded_unsent += sample->loaded && sample->fate == SAMPLE_UNSENT;
    if (sample->fate == SAMPLE_ANSWERED) {
        counts->beyond_pending += (lane->counts.pending || (is_sum && event->overtakes)) && !sample->loaded;
        add_reply(statistics, &lane->previous, sample);
        if (sample->train_length)
            add_train(statistics, sample);
    } else {
        counts->lost++;
        counts->fragmented_lost += sample->fragmented;
        counts->unsent += sample->fate == SAMPLE_UNSENT;
        counts->bursts += lane->burst == 0;
        counts->longest_burst = MAX(counts->longest_burst, lane->burst + 1);
    }
}

static void add_event(struct statistics *statistics, const struct statistics *lane,
                      const struct probe_event *event)
{
    struct counts *counts = &statistics->counts;
    if (event->kind == PROBE_SETTLED) {
        settle(statistics, lane, event);
        statistics->previous = *event->sample;
    }
    if (event->kind == PROBE_TRAIN)
        add_train_reply(statistics, event->sample);
    counts->pending += event->kind == PROBE_ABANDONED;
    counts->late += event->kind == PROBE_LATE;
    counts->duplicates += event->kind == PROBE_DUPLICATE;
    counts->duplicated_requests += event->kind == PROBE_DUPLICATE && event->new_number;
    counts->train_reordered += event->kind == PROBE_TRAIN && event->sample->reordered;
    counts->train_late += event->kind == PROBE_TRAIN_LATE;
}

static struct statistics *lane_of(struct statistics *statistics, size_t lane)
{
    return statistics->parts ? &statistics->parts[lane] : statistics;
}

void statistics_take(struct statistics *statistics, const struct probe_event *event)
{
    struct statistics *lane = lane_of(statistics, event->lane);
    if (lane != statistics)
        add_event(statistics, lane, event);
    add_event(lane, lane, event);
    if (event->kind == PROBE_SETTLED) {
        loss_split_settle(&lane->split, event->sample);
        lane->burst = sample_is_lost(event->sample) ? lane->burst + 1 : 0;
    }
    if (event->kind == PROBE_ABANDONED)
        loss_split_interrupt(&lane->split);
    if (event->new_number && event->after_settling)
        loss_split_add_number(&lane->split, event->sample, event->kind == PROBE_LATE);
}

void statistics_skip_number(struct statistics *statistics, size_t lane, uint32_t number)
{
    loss_split_add_number(&lane_of(statistics, lane)->split, &(struct sample){.number = number}, false);
}

/* RFC 5481: each delay less the least. */
static struct spread above_minimum(struct spread delay)
{
    return (struct spread){.min = nanos_between(delay.min, delay.min),
                           .mean = nanos_between(delay.min, delay.mean),
                           .p50 = nanos_between(delay.min, delay.p50),
                           .p90 = nanos_between(delay.min, delay.p90),
                           .p99 = nanos_between(delay.min, delay.p99),
                           .max = nanos_between(delay.min, delay.max),
                           .stddev = delay.stddev};
}

static void split_lane(const struct statistics *statistics, struct summary *summary)
{
    const struct counts *counts = &statistics->counts;
    const struct loss_directions split = loss_split_result(&statistics->split);
    /* What our own socket dropped looks like reverse loss, or lies in the tail. */
    const uint64_t dropped =
        MIN(counts->socket_drops + statistics->earlier_drops, counts->lost - counts->unsent - split.forward);
    const uint64_t reverse = split.reverse - MIN(split.reverse, dropped);
    summary->lost_local = counts->unsent + dropped;
    summary->lost_unknown = counts->lost - split.forward - reverse;
    summary->session_changes = split.session_changes;
    summary->lost[FORWARD] = split.known ? (int64_t)split.forward : -1;
    summary->lost[REVERSE] = split.known ? (int64_t)reverse : -1;
    summary->reordered[FORWARD] = split.known ? (int64_t)split.reordered_forward : -1;
    summary->reordered[REVERSE] = split.known ? (int64_t)counts->reordered_reverse : -1;
    summary->duplicated[FORWARD] = split.known ? (int64_t)counts->duplicated_requests : -1;
    summary->duplicated[REVERSE] =
        split.known ? (int64_t)(counts->duplicates - counts->duplicated_requests) : -1;
}

/* A count that no lane knows stays unknown. */
static void add_known(int64_t sum[DIRECTIONS], const int64_t part[DIRECTIONS])
{
    for (size_t way = 0; way < DIRECTIONS; way++)
        sum[way] = part[way] < 0 ? sum[way] : MAX(sum[way], 0) + part[way];
}

/* Members share a socket, whose drops belong to none of them. */
static void excuse_shared_drops(const struct statistics *statistics, struct summary *summary)
{
    const uint64_t forward = (uint64_t)MAX(summary->lost[FORWARD], 0);
    uint64_t drops = statistics->counts.socket_drops;
    for (size_t i = 0; i < statistics->part_count; i++)
        drops -= statistics->parts[i].counts.socket_drops;
    drops = MIN(drops, statistics->counts.lost - summary->lost_local - forward);
    const int64_t reverse = MIN(MAX(summary->lost[REVERSE], 0), (int64_t)drops);
    summary->lost_local += drops;
    summary->lost[REVERSE] -= reverse;
    summary->lost_unknown += (uint64_t)reverse;
}

void statistics_split(const struct statistics *statistics, struct summary *summary)
{
    struct summary part;
    split_lane(statistics->parts ? statistics->parts : statistics, summary);
    for (size_t i = 1; statistics->parts && i < statistics->part_count; i++) {
        split_lane(&statistics->parts[i], &part);
        summary->lost_local += part.lost_local;
        summary->lost_unknown += part.lost_unknown;
        summary->session_changes += part.session_changes;
        add_known(summary->lost, part.lost);
        add_known(summary->reordered, part.reordered);
        add_known(summary->duplicated, part.duplicated);
    }
    if (statistics->parts)
        excuse_shared_drops(statistics, summary);
}

static void summarize_trains(const struct statistics *statistics, struct summary *summary)
{
    static const struct train_delays none;
    const struct train_delays *delays = statistics->trains ? statistics->trains : &none;
    summary->train_rtt = distribution_spread(&delays->rtt);
    summary->train_reverse = distribution_spread(&delays->reverse);
    summary->train_pdv = above_minimum(summary->train_reverse);
    if (summary->clocks_absurd)
        summary->train_reverse = distribution_spread(&none.reverse);
}

struct summary statistics_summary(const struct statistics *statistics)
{
    const struct counts *counts = &statistics->counts;
    const bool has_one_way = statistics->one_way[FORWARD].tally.count > 0;
    struct summary summary = {
        .counts = *counts,
        .sent = counts->received + counts->lost + counts->pending + counts->away,
        .statistics = statistics,
        .first_t1 = statistics->first_t1,
        .last_t1 = statistics->last_t1,
        .rtt = distribution_spread(&statistics->rtt),
        .residence = distribution_spread(&statistics->residence),
        .host_queue = tally_spread(&statistics->host_queue),
        .loaded_rtt = tally_spread(&statistics->loaded_rtt),
        .elapsed = tally_spread(&statistics->elapsed),
        .ipdv_rtt = tally_spread(&statistics->ipdv_rtt),
        .synchronized = has_one_way && !statistics->unsynchronized,
        .clock_error = has_one_way ? statistics->clock_error : NANOS_UNKNOWN,
        .size = statistics->size,
        .reply_size = statistics->reply_size,
    };
    summary.pdv_rtt = above_minimum(summary.rtt);
    for (size_t way = 0; way < DIRECTIONS; way++) {
        summary.one_way[way] = distribution_spread(&statistics->one_way[way]);
        summary.pdv[way] = above_minimum(summary.one_way[way]);
        summary.ipdv[way] = tally_spread(&statistics->ipdv[way]);
        summary.hops[way] = tally_spread(&statistics->hops[way]);
    }
    if (has_one_way && llabs(summary.one_way[FORWARD].min) > WIRE_TIME_ABSURD) {
        summary.one_way[FORWARD] = summary.one_way[REVERSE] = tally_spread(&(struct tally){0});
        summary.clocks_absurd = true;
        summary.synchronized = false;
    }
    statistics_split(statistics, &summary);
    summarize_trains(statistics, &summary);
    return summary;
}

uint64_t summary_decided(const struct summary *summary)
{
    return summary->counts.received + summary->counts.lost - summary->counts.beyond_pending;
}

double summary_loss_ratio(const struct summary *summary)
{
    const uint64_t decided = summary_decided(summary);
    return decided && !summary->counts.away ? (double)summary->counts.lost / (double)decided : -1;
}

bool summary_has_no_direction(const struct summary *summary)
{
    return summary->lost[FORWARD] < 0 ||
           (summary->lost_unknown && summary->lost_unknown == summary->counts.lost);
}

const char *summary_origin(const uint64_t origins[TIMESTAMP_ORIGINS])
{
    enum timestamp_origin most = TIMESTAMP_USER;
    for (enum timestamp_origin origin = TIMESTAMP_KERNEL; origin < TIMESTAMP_ORIGINS; origin++)
        if (origins[origin] >= origins[most])
            most = origin;
    return origins[most] ? timestamp_origin_name(most) : NULL;
}
