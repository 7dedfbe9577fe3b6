#include "capacity/search/hold.h"

#include <math.h>

/*
 * The queue to hold keeps the line busy while a sender is scheduled late. Jitter adds to it, and so does a
 * long round trip, over which an error of the estimate moves the queue further.
 */
#define TARGET_MS 14
#define TARGET_ROUND_SHARE 0.05
#define MOST_TARGET_MS 50

/* The target sways by this share, each way for this long and a round trip: a queue must show that it can
 * move. */
#define SWAY 0.25
#define SWAY_MS 300

/* In a buffer that has overflowed, the target is this share of it. Otherwise it exceeds what was seen by
 * this. */
#define BUFFER_SHARE 0.6
#define UNTRIED_ROOM_MS 4

/* A queue can be steered if its target is this multiple of the least that can be seen. At this share of the
 * target the line is full. */
#define SIGHTED_GAIN 1.3
#define FULL_SHARE 0.75

/* A queue that stood before a step and after it has not run out in between, if this share of the capacity was
 * offered. */
#define BUSY_SHARE 0.8

/* A line is clean if it loses less than this share by itself. */
#define CLEAN_SHARE 0.008

/* Loss of up to this multiple of the line's own is not worth summing. */
#define CHANCE_GAIN 1.5

/* The queue is brought to its target in this time, and the rate stays within these multiples of the capacity.
 */
#define CORRECTION_MS 150
#define LEAST_GAIN 0.5
#define MOST_GAIN 1.25

/* The capacity is an average over this time, and for each millisecond of jitter so much longer. */
#define AVERAGE_MS 200
#define AVERAGE_PER_JITTER 30

/* A step's rate is a surprise if it is off by this share, beyond what jitter and whole packets explain. */
#define SURPRISE_SHARE 0.08

/*
 * While the line is not seen to be full, the rate rises above the capacity by a margin that doubles each
 * round. It begins higher where a queue will show in time, or the capacity is only a guess. At the last
 * margin the old capacity is given up.
 */
#define FIRST_MARGIN 0.004
#define FIRST_MARGIN_CHEAP 0.02
#define LAST_MARGIN 0.25
#define SHORTEST_DOUBLING_MS 80
#define MOST_DOUBLINGS 16

/* A delay is no queue if the rate has strayed enough to move one by this multiple of the least that can be
 * seen. */
#define DETOUR_NOISES 4

/* A queue may still be on its way to a level in its first steps there. */
#define SETTLING_STEPS 2

/* After an overflow the rate dips by this share for a round, which shows what the line loses at any rate. */
#define DIP 0.005

void hold_begin(struct hold *hold, const struct summit *summit, const struct step *step)
{
    *hold = (struct hold){.capacity = summit->capacity,
                          .certainty = summit->certainty,
                          .room = fmax(summit->peak, 0),
                          .bounded = summit->overflowed,
                          .began = step->end,
                          .full_at = step->end,
                          .confirmed = summit->overflowed,
                          .dip = summit->overflowed && !summit->rested ? CLIMB_DIP : 0,
                          .dip_until = step->end + step->length / 2};
}

static double target_of(const struct hold *hold, const struct survey *survey)
{
    const double middle =
        fmin(TARGET_MS + survey->jitter + TARGET_ROUND_SHARE * survey->round_trip, MOST_TARGET_MS);
    const double wanted = middle * (1 + (hold->ebbing ? -SWAY : SWAY));
    return fmin(wanted, hold->bounded ? BUFFER_SHARE * hold->room : hold->room + UNTRIED_ROOM_MS);
}

/* Whether the queue that the buffer allows can be seen. */
static bool is_sighted(const struct hold *hold, const struct survey *survey)
{
    return target_of(hold, survey) > SIGHTED_GAIN * survey_least_queue(survey);
}

static double margin_of(const struct hold *hold, const struct survey *survey, const struct step *step)
{
    const double round = survey_round(survey, step);
    const double quiet = step->end - hold->full_at - round;
    if (quiet < 0)
        return 0;
    const double doublings = fmin(quiet / fmax(round, SHORTEST_DOUBLING_MS), MOST_DOUBLINGS);
    return (is_sighted(hold, survey) || !hold->measured ? FIRST_MARGIN_CHEAP : FIRST_MARGIN) *
           exp2(doublings);
}

static void average(struct hold *hold, const struct survey *survey, double rate, double length)
{
    hold->certainty = fmin(hold->certainty + length, AVERAGE_MS + AVERAGE_PER_JITTER * survey->jitter);
    hold->capacity += (rate - hold->capacity) * fmin(length / hold->certainty, 1);
}

/* One surprising step is a stall, and is left out. A second in the same direction is a change of the line. */
static void measure(struct hold *hold, const struct survey *survey, const struct step *step)
{
    const double noise = SURPRISE_SHARE + survey->jitter / step->length + 2 / step->count.sent;
    const double change = step->delivered / hold->capacity - 1;
    const int surprise = fabs(change) <= noise ? 0 : (change > 0) - (change < 0);
    if (surprise && (surprise == hold->surprise || hold->certainty <= 2 * step->length))
        hold->certainty = 0;
    if (!surprise || hold->certainty == 0)
        average(hold, survey, step->delivered, step->length);
    hold->surprise = surprise;
    hold->measured = true;
}

/* The order, less a share that was lost. An order is free of jitter, but a sender may have fallen short of
 * it. */
static double offered_in(const struct survey *survey, const struct step *step, double lost)
{
    const double noise = survey->jitter / step->length + 1 / step->count.sent;
    const double accepted = step->offered * (1 - lost);
    return fmin(fmax(accepted, step->delivered * (1 - noise)), step->delivered * (1 + noise));
}

static double carried_in(const struct survey *survey, const struct step *step)
{
    return offered_in(survey, step, chance_share(step->count));
}

/* Sums the loss for as long as it runs above chance, and tells when chance no longer explains the sum. */
static bool overflows(struct hold *hold, const struct survey *survey, const struct step *step)
{
    struct excess *excess = &hold->excess;
    if (chance_is_exceeded(survey->random_loss, step->count) ||
        chance_share(excess->count) <= CHANCE_GAIN * chance_share(survey->random_loss))
        *excess = (struct excess){0};
    loss_count_add(&excess->count, step->count);
    excess->bits += carried_in(survey, step) * step->length / 1e3;
    excess->length += step->length;
    return chance_is_exceeded(survey->random_loss, excess->count);
}

/* Where only loss can show that a clean line is full, a hint of it ends the rise: waiting for proof costs
 * more. */
static bool seems_to_overflow(const struct hold *hold, const struct survey *survey, const struct step *step)
{
    return !is_sighted(hold, survey) && chance_share(survey->random_loss) < CLEAN_SHARE &&
           step->count.lost > 0 && chance_seems_exceeded(survey->random_loss, hold->excess.count);
}

/* While a line overflows without a queue, what gets through is its capacity. */
static void measure_overflow(struct hold *hold, const struct survey *survey, const struct step *step)
{
    const struct excess *excess = &hold->excess;
    const double rate = 1e3 * excess->bits / excess->length;
    const double least_offered =
        orders_least(&survey->orders, step->ordered_to - step->length / 2, step->ordered_to);
    const double most_offered =
        orders_most(&survey->orders, step->ordered_to - 2 * step->length, step->ordered_to);
    /* If the order fell to what arrived within the step, the line had time to spare, and carries more. */
    const bool fell = most_offered > (1 + SURPRISE_SHARE) * least_offered && step->delivered > least_offered;
    if ((fell || least_offered < rate) && rate < hold->capacity)
        return;
    hold->measured = true;
    if (fabs(rate / hold->capacity - 1) > 2 / excess->count.sent + survey->jitter / excess->length / 4)
        hold->certainty = 0;
    if (rate < hold->capacity * (1 - DIP) &&
        step->offered < hold->capacity * (1 + chance_share(excess->count))) {
        hold->dip = DIP;
        hold->dip_until = step->end + 2 * step->length;
    }
    average(hold, survey, rate, excess->length);
}

/*
 * A queue moves when the rate does. A delay that stays the same while the delivered rate follows the offered
 * one up or down is no queue: the route has become longer.
 */
static bool is_detour(struct hold *hold, const struct survey *survey, const struct step *step)
{
    struct level *level = &hold->level;
    const double noise = survey_least_queue(survey);
    const double carried = offered_in(survey, step, 0);
    if (step->queue < noise || fabs(step->queue - level->queue) > noise ||
        chance_is_exceeded(survey->random_loss, step->count)) {
        *level = (struct level){.queue = step->queue};
        return false;
    }
    level->queue += (step->queue - level->queue) / (++level->steps + 1);
    level->highest = fmax(level->highest, carried);
    if (level->steps <= SETTLING_STEPS)
        return false;
    level->bits += carried * step->length;
    level->length += step->length;
    const double mean = level->bits / level->length;
    level->strayed += (carried / mean - 1) * step->length;
    return fabs(level->strayed) > DETOUR_NOISES * noise;
}

bool hold_observe(struct hold *hold, struct survey *survey, const struct step *step)
{
    const bool busy = step->queue > survey_least_queue(survey);
    const bool busy_throughout = busy && (step->peak - step->spread > 0 ||
                                          (hold->was_busy && step->offered > BUSY_SHARE * hold->capacity));
    const bool overflow = overflows(hold, survey, step);
    const bool had_room = is_sighted(hold, survey) ? step->peak < hold->room && !overflow
                                                   : step->offered <= hold->capacity && hold->dip == DIP;
    if (had_room)
        survey_learn_loss(survey, step->count);
    if (busy_throughout)
        measure(hold, survey, step);
    else if (overflow)
        measure_overflow(hold, survey, step);
    else if (!busy && is_sighted(hold, survey) && carried_in(survey, step) > hold->capacity)
        hold->certainty = fmin(hold->certainty, step->length);
    const bool rising = step->queue > fmax(hold->room, 2 * survey_least_queue(survey));
    hold->room = overflow ? fmax(step->queue, 0) : fmax(hold->room, step->queue);
    hold->bounded |= overflow;
    if (overflow)
        hold->excess = (struct excess){0};
    if (overflow || rising || seems_to_overflow(hold, survey, step) ||
        (busy && hold->was_busy && step->queue > FULL_SHARE * target_of(hold, survey)))
        hold->full_at = step->end;
    /* What the climb left behind does not count. */
    hold->confirmed |= hold->full_at == step->end && step->ordered_to - step->length > hold->began;
    hold->was_busy = busy;
    hold->ebbing = fmod((step->end - hold->began) / (SWAY_MS + survey->round_trip), 2) >= 1;
    if (is_detour(hold, survey, step)) {
        hold->capacity = hold->level.highest;
        return true;
    }
    const bool mistaken = !hold->confirmed && !busy && step->ordered_to > hold->began + 2 * CORRECTION_MS;
    const bool has_room =
        margin_of(hold, survey, step) > LAST_MARGIN && step->peak < survey_least_queue(survey);
    if (!mistaken && !has_room)
        return false;
    hold->capacity = fmax(hold->capacity, carried_in(survey, step));
    return true;
}

double hold_order(const struct hold *hold, const struct survey *survey, const struct step *step)
{
    const double margin = margin_of(hold, survey, step);
    const double full_rate = hold->capacity / (1 - chance_share(survey->random_loss));
    if (!is_sighted(hold, survey))
        return step->end < hold->dip_until ? hold->capacity * (1 - hold->dip)
                                           : full_rate * (1 + fmax(margin, FIRST_MARGIN));
    const struct bottleneck bottleneck = {.capacity = full_rate * (1 + margin),
                                          .queue = fmax(step->queue, 0),
                                          .buffer = hold->bounded ? hold->room : INFINITY};
    const double queue =
        orders_queue(&survey->orders, step->ordered_to - step->length / 2, step->end, bottleneck);
    const double gain = 1 + (target_of(hold, survey) - queue) / fmax(CORRECTION_MS, step->length);
    return bottleneck.capacity * fmin(fmax(gain, LEAST_GAIN), MOST_GAIN);
}
