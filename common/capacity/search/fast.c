#include "capacity/search/search.h"

#include "base/macros.h"

#include <math.h>

#define QUEUE_TARGET_MS                                                                                     \
    12.0                     /* covers a sender that is scheduled late, and is well below the low threshold \
                              */
#define LOSS_ALLOWANCE 0.003 /* a share that says nothing of congestion */
#define CLIMB_GAIN 1.55      /* reaches 5 Gbit/s in 0.9 s, and overshoots by about half a trial's worth */
#define STALL_ROUNDS 6
#define COARSE_BELOW 5e6    /* where a trial at the next row moves the queue by more than its target */
#define DOUBLING_BELOW 24e6 /* where any buffer holds a trial's worth */

/* A status message in the terms of this search. */
struct trial {
    double length_ms, round_ms; /* a round: from an order to the report of its effect */
    double received, offered;   /* bit/s */
    double datagrams, lost;
    double standing_ms, queue_ms; /* the least and the mean queue */
};

static struct trial read_trial(const struct status_pdu *status, uint32_t overhead)
{
    const struct status_counts *counts = &status->trial;
    struct trial trial = {.length_ms = counts->duration_us / 1e3,
                          .datagrams = (double)counts->datagrams + counts->lost,
                          .lost = counts->lost};
    trial.round_ms = trial.length_ms + (status->rtt_min_ms == PDU_NO_DATA ? 0 : status->rtt_min_ms);
    trial.received = 8e6 * (counts->octets + (double)overhead * counts->datagrams) / counts->duration_us;
    trial.offered = trial.received * trial.datagrams / counts->datagrams;
    if (counts->delay_count) {
        /* The round trip bounds what drifting clocks may have added to the one-way delay. */
        const double drift = status->rtt_variation_ms == PDU_NO_DATA
                                 ? 0
                                 : fmax(0, (double)counts->delay_min_ms - status->rtt_variation_ms - 2);
        trial.standing_ms = counts->delay_min_ms - drift;
        trial.queue_ms = fmax(0, (double)counts->delay_sum_ms / counts->delay_count - drift);
    }
    return trial;
}

/* Whether more was lost than the path loses at any rate. */
static bool overflows(struct search_fast *fast, const struct trial *trial)
{
    const double share = trial->lost / trial->datagrams;
    if (!fast->holding) {
        const bool overflow = trial->lost >= 3 && share > 0.02 + 2 * fast->random_loss;
        if (!overflow && share < 0.05)
            fast->random_loss += (share - fast->random_loss) / 4;
        return overflow;
    }
    if (trial->offered * (1 - fast->random_loss) <= fast->capacity * 1.001 && share < 0.05)
        fast->random_loss += (share - fast->random_loss) / 8;
    const double expected = trial->datagrams * (LOSS_ALLOWANCE + 1.5 * fast->random_loss);
    fast->excess_loss = fmax(0, fast->excess_loss + trial->lost - expected);
    if (fast->excess_loss < 3)
        return false;
    fast->excess_loss = 0;
    return true;
}

/* The bottleneck was busy, so what arrived is its rate. Returns the rate that brings its queue to the target.
 */
static double hold(struct search_fast *fast, const struct trial *trial, bool overflow)
{
    const double change = trial->received - fast->capacity;
    if (!overflow && change < -0.05 * fast->capacity && fast->former_ms <= 0) {
        fast->former = fast->capacity;
        fast->former_ms = STALL_ROUNDS * trial->round_ms;
    }
    fast->capacity += !fast->holding || fabs(change) > 0.05 * fast->capacity ? change : change / 3;
    /* After a climb the queue is still growing, so it ended the trial at twice its mean. */
    const double queue_ms =
        fast->holding || overflow ? trial->queue_ms : 2 * trial->queue_ms - trial->standing_ms;
    fast->holding = true;
    fast->quiet_ms = 0;
    if (overflow)
        fast->buffer_ms = trial->queue_ms + 1;
    else if (fast->buffer_ms > 0)
        fast->buffer_ms = fmax(fast->buffer_ms, trial->queue_ms + 1);
    const double target =
        fast->buffer_ms > 0 ? fmin(QUEUE_TARGET_MS, 0.6 * (fast->buffer_ms - 1)) : QUEUE_TARGET_MS;
    return fast->capacity * fmax(0.5, 1 + (target - queue_ms) / (3 * trial->round_ms));
}

/* The bottleneck had time to spare: offers more, twice as much more in each round, and at last climbs again.
 */
static double probe(struct search_fast *fast, const struct trial *trial)
{
    const bool has_queue = fast->buffer_ms == 0 || fast->buffer_ms > 3;
    if (fast->former_ms > 0) /* the queue went as quickly as it came */
        fast->capacity = fmax(fast->capacity, fast->former);
    fast->former_ms = 0;
    fast->quiet_ms += trial->length_ms;
    const double extra = (has_queue ? 0.025 : 0.0005) * exp2(fmin(fast->quiet_ms / trial->round_ms, 16));
    fast->holding = extra < 0.25;
    return fast->capacity * (1 + fmin(extra, 0.25));
}

static double wanted_rate(struct search_fast *fast, const struct trial *trial, double present)
{
    const bool overflow = overflows(fast, trial);
    fast->former_ms -= trial->length_ms;
    if (overflow || (fast->holding ? trial->standing_ms >= 1 : trial->queue_ms >= 2))
        return hold(fast, trial, overflow) / (1 - fast->random_loss);
    if (fast->holding)
        return probe(fast, trial) / (1 - fast->random_loss);
    fast->owed = 0;
    fast->capacity = trial->received;
    return fmax(present, trial->offered * (trial->offered < DOUBLING_BELOW ? 2 : CLIMB_GAIN));
}

/*
 * The nearest row. What it is off by is made up for in the next trial, so that rows average out to any rate.
 * A buffer too short to bridge that would leave the bottleneck idle: then it is the row above, and some loss.
 */
static unsigned row_for(struct search *search, const struct trial *trial, double wanted)
{
    struct search_fast *fast = &search->fast;
    const struct rate_table *table = &search->settings.table;
    const double rate = fmin(fmax(wanted + fast->owed, 1), (double)rate_of_row(table, search->top));
    unsigned row = rate_row(table, (int64_t)rate);
    const double below = (double)rate_of_row(table, row);
    const double step = (double)rate_of_row(table, row + 1) - below;
    const bool bridged = fast->buffer_ms == 0 || fast->buffer_ms > trial->length_ms * step / rate / 2;
    if (row < search->top && (bridged ? rate > below + step / 2 : fmax(rate, fast->capacity) > 1.003 * below))
        row++;
    fast->owed = bridged ? rate - (double)rate_of_row(table, row) : 0;
    return row;
}

/* Where the next row is far off, a row that matches the capacity and keeps a modest queue is best left alone.
 */
static bool is_settled(const struct search *search, const struct trial *trial)
{
    const double rate = (double)search_rate(search);
    return search->fast.holding && rate < COARSE_BELOW && trial->lost == 0 && trial->standing_ms >= 1 &&
           trial->queue_ms < search->agreed.upper_delay_ms * 2 / 3. &&
           fabs(trial->received / rate - 1) < 0.025 && fabs(search->fast.capacity / rate - 1) < 0.025;
}

/* RFC 9946 section 5.1: once congestion is confirmed, fall below the rate at which it first showed. */
static unsigned obey_thresholds(struct search *search, const struct status_pdu *status,
                                const struct trial *trial, unsigned row)
{
    struct activation_pdu limits = search->agreed;
    const double allowed = trial->datagrams * (LOSS_ALLOWANCE + 1.5 * search->fast.random_loss);
    limits.error_limit = (uint32_t)fmax(limits.error_limit, allowed);
    if (search_judge(&limits, status) != PATH_IMPAIRED) {
        search->impaired = 0;
        return row;
    }
    if (search->impaired++ == 0)
        search->fast.first_impaired_row = search->row;
    const unsigned below = MAX(search->fast.first_impaired_row, 1) - 1;
    return search->impaired < limits.confirm_count ? row : MIN(row, below);
}

unsigned search_fast_follow(struct search *search, const struct status_pdu *status, uint32_t overhead)
{
    if (!status->trial.datagrams || !status->trial.duration_us)
        return search->row;
    const struct trial trial = read_trial(status, overhead);
    const double wanted = wanted_rate(&search->fast, &trial, (double)search_rate(search));
    const unsigned row = is_settled(search, &trial) ? search->row : row_for(search, &trial, wanted);
    return obey_thresholds(search, status, &trial,
                           search->fast.holding ? row : MIN(MAX(row, 2), search->top));
}
