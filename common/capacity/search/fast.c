#include "capacity/search/fast.h"

#include "base/macros.h"
#include "capacity/search/rfc9097.h"

#include <limits.h>
#include <math.h>

/*
 * Reading delays. Status messages carry them in whole milliseconds.
 */

/* The one-way delay may exceed the round trip's variation by this much through rounding alone. */
#define ROUNDING_MS 2
/* A mean queue of this length ends a climb. */
#define CLIMB_QUEUE_MS 2
/* If no packet of a trial waited for less than this, the bottleneck was busy throughout. */
#define STANDING_QUEUE_MS 1

/*
 * Telling the loss of a full buffer from the path's random loss.
 */

/* Fewer lost packets than this are chance, whatever their share. */
#define OVERFLOW_PACKETS 3
/* A climb overshoots by far, so its overflow is taken to lose this share, plus a multiple of the random loss.
 */
#define CLIMB_LOSS_SHARE 0.02
#define CLIMB_RANDOM_LOSS_MARGIN 2
/* While holding, the same two are smaller, as the excess is summed over several trials. */
#define HOLD_LOSS_SHARE 0.003
#define HOLD_RANDOM_LOSS_MARGIN 1.5
/* A trial that loses this share or more says nothing about the random loss. */
#define MOST_RANDOM_LOSS 0.05
/* Nor does one that offered more than this multiple of the capacity. */
#define WITHIN_CAPACITY 1.001
/* The random loss is a moving average over so many trials. A climb has few trials to learn it from. */
#define CLIMB_LOSS_TRIALS 4
#define HOLD_LOSS_TRIALS 8

/*
 * Climbing.
 */

/* This gain reaches 5 Gbit/s in 0.9 s, and overshoots by about half a trial's worth of packets. */
#define CLIMB_GAIN 1.55
/* Below this rate any buffer holds a trial's worth, so the rate can be doubled. */
#define DOUBLING_BELOW 24e6
/* A climb goes at least to this row, as a trial at a lower one has too few packets to steer by. */
#define LOWEST_CLIMB_ROW 2

/*
 * Holding.
 */

/* This queue keeps the bottleneck busy while a sender is scheduled late, and is well below the low threshold.
 */
#define QUEUE_TARGET_MS 12.0
/* In a buffer that is too short for that, the target is this share of the buffer. */
#define BUFFER_TARGET_SHARE 0.6
/* This is added to a buffer's length, so that a buffer of no length differs from one not yet found. */
#define BUFFER_MARK_MS 1
/* The queue is brought to its target over so many rounds, as a quicker correction would swing. */
#define CORRECTION_ROUNDS 3
/* However long the queue, no less than this share of the capacity is sent. */
#define LEAST_DRAIN_SHARE 0.5
/* A change of the received rate beyond this share is taken at once. Smaller ones are averaged over trials. */
#define CAPACITY_JUMP 0.05
#define CAPACITY_TRIALS 3
/* If the queue that came with a fall of the capacity is gone within so many rounds, the fall was a stall. */
#define STALL_ROUNDS 6

/*
 * Probing for more, when the bottleneck has had time to spare.
 */

/* The first margin above the capacity. It is tiny if the buffer is too short to show a queue before it drops.
 */
#define FIRST_MARGIN 0.025
#define FIRST_MARGIN_UNBUFFERED 0.0005
#define SHORTEST_BUFFER_MS 2
/* The margin doubles in each round. At this one the old capacity is given up, and the search climbs again. */
#define LAST_MARGIN 0.25
/* This is more doublings than either first margin needs to get there. It keeps the power finite. */
#define MOST_DOUBLINGS 16

/*
 * Turning a rate into a row.
 */

/* Without a buffer, a row will do if the wanted rate is at most this multiple of it. */
#define ROW_SUFFICES 1.003
/* Below this rate, one trial at the next row moves the queue by more than its target. */
#define COARSE_BELOW 5e6
/* There, a row is kept if the capacity is within this share of it, and the queue well below the upper
 * threshold. */
#define SETTLED_WITHIN 0.025
#define SETTLED_QUEUE_SHARE (2 / 3.)

/* A status message in the terms of this search. */
struct trial {
    double length_ms, round_ms;
    double received, offered; /* bit/s */
    double datagrams, lost;   /* the datagrams include the lost ones */
    double standing_ms;       /* the shortest queue that any packet met */
    double queue_ms;          /* the mean queue */
};

static struct trial read_trial(const struct status_pdu *status, uint32_t overhead)
{
    const struct status_counts *counts = &status->trial;
    struct trial trial = {.length_ms = counts->duration_us / 1e3,
                          .datagrams = (double)counts->datagrams + counts->lost,
                          .lost = counts->lost};
    trial.round_ms = trial.length_ms + (status->rtt_min_ms == PDU_NO_DATA ? 0 : status->rtt_min_ms);
    const double bits = CHAR_BIT * (counts->octets + (double)overhead * counts->datagrams);
    trial.received = 1e6 * bits / counts->duration_us;
    trial.offered = trial.received * trial.datagrams / counts->datagrams;
    if (counts->delay_count) {
        /* A one-way delay that the round trip does not show comes of drifting clocks, and is no queue. */
        const double drift =
            status->rtt_variation_ms == PDU_NO_DATA
                ? 0
                : fmax(0, (double)counts->delay_min_ms - status->rtt_variation_ms - ROUNDING_MS);
        trial.standing_ms = counts->delay_min_ms - drift;
        trial.queue_ms = fmax(0, (double)counts->delay_sum_ms / counts->delay_count - drift);
    }
    return trial;
}

/* How many packets a trial may lose while holding, before that is a sign of congestion. */
static double allowed_loss(const struct fast_memory *fast, const struct trial *trial)
{
    return trial->datagrams * (HOLD_LOSS_SHARE + HOLD_RANDOM_LOSS_MARGIN * fast->random_loss);
}

/* Tells whether more was lost than the path loses at any rate, and learns how much that is. */
static bool overflows(struct fast_memory *fast, const struct trial *trial)
{
    const double share = trial->lost / trial->datagrams;
    if (!fast->holding) {
        const bool overflow = trial->lost >= OVERFLOW_PACKETS &&
                              share > CLIMB_LOSS_SHARE + CLIMB_RANDOM_LOSS_MARGIN * fast->random_loss;
        if (!overflow && share < MOST_RANDOM_LOSS)
            fast->random_loss += (share - fast->random_loss) / CLIMB_LOSS_TRIALS;
        return overflow;
    }
    if (trial->offered * (1 - fast->random_loss) <= fast->capacity * WITHIN_CAPACITY &&
        share < MOST_RANDOM_LOSS)
        fast->random_loss += (share - fast->random_loss) / HOLD_LOSS_TRIALS;
    fast->excess_loss = fmax(0, fast->excess_loss + trial->lost - allowed_loss(fast, trial));
    if (fast->excess_loss < OVERFLOW_PACKETS)
        return false;
    fast->excess_loss = 0;
    return true;
}

/* The bottleneck was busy, so what arrived is its rate. Returns the rate that brings its queue to the target.
 */
static double hold(struct fast_memory *fast, const struct trial *trial, bool overflow)
{
    const double change = trial->received - fast->capacity;
    const double jump = CAPACITY_JUMP * fast->capacity;
    if (!overflow && change < -jump && fast->former_ms <= 0) {
        fast->former = fast->capacity;
        fast->former_ms = STALL_ROUNDS * trial->round_ms;
    }
    fast->capacity += !fast->holding || fabs(change) > jump ? change : change / CAPACITY_TRIALS;
    /* After a climb the queue is still growing, so it ended the trial as far above its mean as it began
     * below. */
    const double queue_ms =
        fast->holding || overflow ? trial->queue_ms : 2 * trial->queue_ms - trial->standing_ms;
    fast->holding = true;
    fast->quiet_ms = 0;
    if (overflow)
        fast->buffer_ms = trial->queue_ms + BUFFER_MARK_MS;
    else if (fast->buffer_ms > 0)
        fast->buffer_ms = fmax(fast->buffer_ms, trial->queue_ms + BUFFER_MARK_MS);
    const double target =
        fast->buffer_ms > 0 ? fmin(QUEUE_TARGET_MS, BUFFER_TARGET_SHARE * (fast->buffer_ms - BUFFER_MARK_MS))
                            : QUEUE_TARGET_MS;
    return fast->capacity *
           fmax(LEAST_DRAIN_SHARE, 1 + (target - queue_ms) / (CORRECTION_ROUNDS * trial->round_ms));
}

/* The bottleneck had time to spare. Returns the capacity plus a margin that doubles in each round. */
static double probe(struct fast_memory *fast, const struct trial *trial)
{
    const bool buffered = fast->buffer_ms == 0 || fast->buffer_ms > SHORTEST_BUFFER_MS + BUFFER_MARK_MS;
    /* The queue went as quickly as it came, so the fall of the capacity was a stall, and is taken back. */
    if (fast->former_ms > 0)
        fast->capacity = fmax(fast->capacity, fast->former);
    fast->former_ms = 0;
    fast->quiet_ms += trial->length_ms;
    const double margin = (buffered ? FIRST_MARGIN : FIRST_MARGIN_UNBUFFERED) *
                          exp2(fmin(fast->quiet_ms / trial->round_ms, MOST_DOUBLINGS));
    fast->holding = margin < LAST_MARGIN;
    return fast->capacity * (1 + fmin(margin, LAST_MARGIN));
}

static double wanted_rate(struct fast_memory *fast, const struct trial *trial, double present)
{
    const bool overflow = overflows(fast, trial);
    fast->former_ms -= trial->length_ms;
    if (overflow ||
        (fast->holding ? trial->standing_ms >= STANDING_QUEUE_MS : trial->queue_ms >= CLIMB_QUEUE_MS))
        return hold(fast, trial, overflow) / (1 - fast->random_loss);
    if (fast->holding)
        return probe(fast, trial) / (1 - fast->random_loss);
    fast->owed = 0;
    fast->capacity = trial->received;
    return fmax(present, trial->offered * (trial->offered < DOUBLING_BELOW ? 2 : CLIMB_GAIN));
}

/*
 * Returns the row nearest to a rate. What it is off by is made up for in the next trial, so that rows average
 * out to any rate. If the buffer is too short to bridge a trial at the lower row, the bottleneck would go
 * idle; then the upper row is used, at the cost of some loss.
 */
static unsigned row_for(const struct search_course *course, struct fast_memory *fast,
                        const struct trial *trial, double wanted)
{
    const struct rate_table *table = &course->settings.table;
    const double rate = fmin(fmax(wanted + fast->owed, 1), (double)rate_of_row(table, course->top));
    unsigned row = rate_row(table, (int64_t)rate);
    const double below = (double)rate_of_row(table, row);
    const double step = (double)rate_of_row(table, row + 1) - below;
    /* The nearest row is off by half a step at most, and the buffer must hold a trial of that. */
    const bool bridged = fast->buffer_ms == 0 || fast->buffer_ms > trial->length_ms * step / rate / 2;
    if (row < course->top &&
        (bridged ? rate > below + step / 2 : fmax(rate, fast->capacity) > ROW_SUFFICES * below))
        row++;
    fast->owed = bridged ? rate - (double)rate_of_row(table, row) : 0;
    return row;
}

/* Where rows are far apart, one that matches the capacity and keeps a modest queue is best left alone. */
static bool is_settled(const struct search_course *course, const struct fast_memory *fast,
                       const struct trial *trial)
{
    const double rate = (double)course_rate(course);
    return fast->holding && rate < COARSE_BELOW && trial->lost == 0 &&
           trial->standing_ms >= STANDING_QUEUE_MS &&
           trial->queue_ms < course->agreed.upper_delay_ms * SETTLED_QUEUE_SHARE &&
           fabs(trial->received / rate - 1) < SETTLED_WITHIN &&
           fabs(fast->capacity / rate - 1) < SETTLED_WITHIN;
}

/* RFC 9946 section 5.1: once congestion is confirmed, the rate must fall below that at which it first showed.
 */
static unsigned obey_thresholds(struct search_course *course, struct fast_memory *fast,
                                const struct status_pdu *status, const struct trial *trial, unsigned row)
{
    struct activation_pdu limits = course->agreed;
    limits.error_limit = (uint32_t)fmax(limits.error_limit, allowed_loss(fast, trial));
    if (course_judge(&limits, status) != PATH_IMPAIRED) {
        course->impaired = 0;
        return row;
    }
    if (course->impaired++ == 0)
        fast->first_impaired_row = course->row;
    const unsigned below = MAX(fast->first_impaired_row, 1) - 1;
    return course->impaired < limits.confirm_count ? row : MIN(row, below);
}

static void follow(struct search_course *course, void *memory, const struct status_pdu *status,
                   uint32_t overhead)
{
    struct fast_memory *fast = memory;
    if (!status->trial.datagrams || !status->trial.duration_us)
        return;
    const struct trial trial = read_trial(status, overhead);
    const double wanted = wanted_rate(fast, &trial, (double)course_rate(course));
    const unsigned row =
        is_settled(course, fast, &trial) ? course->row : row_for(course, fast, &trial, wanted);
    course->row =
        obey_thresholds(course, fast, status, &trial, fast->holding ? row : MAX(row, LOWEST_CLIMB_ROW));
}

const struct search_algorithm search_fast = {.follow = follow, .back_off = rfc9097_back_off};
