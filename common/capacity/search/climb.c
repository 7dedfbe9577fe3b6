#include "capacity/search/climb.h"

#include <math.h>

/*
 * A pulse is a multiple of the carried rate, and what it is too high by may be lost. A long round trip leaves
 * time for few pulses, so they must gain more: the rate grows e-fold in the time given, within the two
 * bounds.
 */
#define E_FOLD_MS 320
#define LEAST_GAIN 1.55
#define MOST_GAIN 2.3

/*
 * A policer's bucket hides several pulses that are too high. So where each step can have a pulse they gain
 * less, up to the rate from which a gigabit is still reached within the first second.
 */
#define GENTLE_GAIN 1.25
#define GENTLE_BELOW 45e6

/* Up to this rate a flow sends one packet a millisecond, so a pulse can lose few, and may be steeper. */
#define FEW_PACKETS_BELOW 10e6
#define FEW_PACKETS_GAIN 2.5

/* The first pulse. It is higher where the round trip has not yet come back, and so is long. */
#define FIRST_PULSE 2.5e6
#define FIRST_LONG_PULSE 7.5e6

/* Between pulses the rate rests at this share of the carried one, which lets a queue drain. */
#define REST_SHARE 0.85

/* A pulse has been reported when all but this share of it has. */
#define UNREPORTED_SHARE 0.2

/* A pulse has filled the line if it left a queue of this multiple of the least that can be seen. */
#define CLEAR_QUEUE 2

void climb_restart(struct climb *climb, double carried)
{
    *climb = (struct climb){.carried = carried};
}

static void add_to_pulse(struct pulse *pulse, const struct step *step)
{
    const double arrived = step->count.sent - step->count.lost;
    pulse->peak = fmax(pulse->peak, step->peak);
    pulse->delivered = fmax(pulse->delivered, step->delivered);
    pulse->lost_bits += step->delivered * step->length / 1e3 * step->count.lost / arrived;
    loss_count_add(&pulse->count, step->count);
}

/* What was not lost of a pulse took its own length and that of the queue it left. */
static struct summit judge_pulse(const struct pulse *pulse, const struct survey *survey, bool overflowed)
{
    const double length = pulse->to - pulse->from;
    const double sent = pulse->rate * length / 1e3;
    const double by_chance =
        chance_share(survey->random_loss) * pulse->count.sent / fmax(pulse->count.lost, 1);
    const double accepted =
        fmax(sent - pulse->lost_bits * fmax(1 - by_chance, 0), sent / MOST_GAIN / MOST_GAIN);
    const double time = length + fmax(pulse->peak, 0);
    /* A sender may fall short of its order, and a step holds at least half of a pulse that is split. */
    const double capacity = fmin(1e3 * accepted / time, 2 * pulse->delivered);
    return (struct summit){
        .capacity = capacity, .certainty = time / 2, .peak = pulse->peak, .overflowed = overflowed};
}

bool climb_observe(struct climb *climb, struct survey *survey, const struct step *step, struct summit *summit)
{
    struct pulse *pulse = &climb->pulse;
    if (step->length == 0)
        return false;
    if (pulse->rate > 0 && pulse->to == 0)
        pulse->to = step->end;
    const bool in_pulse =
        pulse->rate > 0 && survey->has_round_trip && step->end - survey->round_trip > pulse->from;
    if (in_pulse)
        add_to_pulse(pulse, step);
    const bool was_overflowing = pulse->overflowing;
    const double clear = CLEAR_QUEUE * survey_least_queue(survey) + survey_doubt(survey);
    const bool overflowed = chance_is_exceeded(survey->random_loss, step->count) ||
                            (in_pulse && chance_is_exceeded(survey->random_loss, pulse->count));
    const bool busy_throughout = step->peak - step->spread > clear;
    pulse->overflowing = overflowed;
    if (busy_throughout || (overflowed && !in_pulse)) {
        *summit = (struct summit){.capacity = step->delivered,
                                  .certainty = step->length,
                                  .peak = fmax(pulse->peak, step->peak),
                                  .overflowed = overflowed};
        return true;
    }
    if (step->queue < survey_least_queue(survey) + survey_doubt(survey))
        survey_learn_delay(survey, step);
    if (!in_pulse) {
        survey_learn_loss(survey, step->count);
        return false;
    }
    const double reported_to = step->ordered_to - fmax(step->peak - fmax(step->queue, 0), 0);
    if (reported_to < pulse->to - UNREPORTED_SHARE * (pulse->to - pulse->from))
        return false;
    *summit = judge_pulse(pulse, survey, overflowed);
    if (overflowed || pulse->peak > clear) {
        /* Too low a guess is soon corrected, while too high a one is lost. */
        summit->capacity = fmax(fmin(summit->capacity, pulse->delivered),
                                step->delivered / (1 + survey->jitter / step->length));
        summit->rested = was_overflowing;
        return true;
    }
    survey_learn_loss(survey, pulse->count);
    *climb = (struct climb){.carried = summit->capacity, .passed = pulse->rate};
    return false;
}

static double pulse_rate(const struct climb *climb, const struct survey *survey, const struct step *step)
{
    if (climb->carried == 0)
        return survey->has_round_trip ? FIRST_PULSE : FIRST_LONG_PULSE;
    /* The next pulse leaves with the step that completes the report of this one; in doubt, the later. */
    const double spacing =
        ceil(survey_round(survey, step) / step->length - UNREPORTED_SHARE / 2) * step->length;
    const bool gentle = spacing <= step->length && climb->carried < GENTLE_BELOW;
    const double gain = gentle ? GENTLE_GAIN : fmin(fmax(exp(spacing / E_FOLD_MS), LEAST_GAIN), MOST_GAIN);
    return fmax(gain * climb->carried, fmin(FEW_PACKETS_GAIN * climb->carried, FEW_PACKETS_BELOW));
}

double climb_order(struct climb *climb, const struct survey *survey, const struct step *step, double ceiling)
{
    if (step->length == 0)
        return climb->carried;
    if (climb->pulse.overflowing && climb->pulse.rate > 0)
        return (1 - CLIMB_DIP) * climb->carried;
    /* At the ceiling a pulse is no higher than the one before, so there is nothing to rest from. */
    if (climb->pulse.rate > 0)
        return climb->pulse.rate <= climb->passed ? climb->pulse.rate : REST_SHARE * climb->carried;
    climb->pulse = (struct pulse){.rate = fmin(pulse_rate(climb, survey, step), ceiling), .from = step->end};
    return climb->pulse.rate;
}
