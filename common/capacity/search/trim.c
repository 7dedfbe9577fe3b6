#include "capacity/search/trim.h"

#include <math.h>

/*
 * The rate lies off the capacity by a margin, which doubles for each round in which congestion neither begins
 * nor ends. Beyond the last margin the old capacity is given up.
 */
#define FIRST_MARGIN 0.01
#define LAST_MARGIN 0.5
#define MOST_DOUBLINGS 16

/* A queue is drained within so many rounds. Any faster, and it would run out before the report of it came. */
#define DRAINING_ROUNDS 3

/* The capacity is an average over this time. */
#define AVERAGE_MS 400

static void measure(struct trim *trim, double delivered, double length)
{
    trim->certainty = fmin(trim->certainty + length, AVERAGE_MS);
    trim->capacity += (delivered - trim->capacity) * fmin(length / trim->certainty, 1);
}

/* The time from an order to the report of its effect. A queue on the way back is part of that. */
static double round_of(const struct search_course *course, const struct status_pdu *status)
{
    return 2.0 * course->agreed.trial_ms + (status->rtt_min_ms == PDU_NO_DATA ? 0 : status->rtt_min_ms);
}

static double gain_for(enum path_verdict sign, double margin, double queue_rounds)
{
    if (sign == PATH_IMPAIRED)
        return 1 - fmin(fmax(margin, queue_rounds / DRAINING_ROUNDS), LAST_MARGIN);
    return sign == PATH_CLEAR ? 1 + margin : 1;
}

bool trim_steer(struct trim *trim, struct search_course *course, const struct status_pdu *status,
                uint32_t overhead, enum path_verdict sign)
{
    const struct status_counts *trial = &status->trial;
    const bool clear = sign == PATH_CLEAR;
    trim->highest = fmax(trim->highest, (double)course_rate(course));
    if (!pdu_trial_originals(trial) || !trial->duration_us)
        return trim->capacity > 0;
    if (clear && trim->capacity == 0)
        return false;
    const double length = trial->duration_us / 1e3;
    const double delivered = fmin(1e3 * pdu_trial_bits(trial, overhead) / length, trim->highest);
    const double queue = trial->delay_count ? trial->delay_min_ms : 0;
    const double round = round_of(course, status);

    const bool changed = sign != trim->sign;
    trim->lasted = changed || (!clear && queue < trim->least_queue) ? 0 : trim->lasted + length;
    trim->least_queue = changed ? queue : fmin(trim->least_queue, queue);
    trim->sign = sign;
    const double margin = FIRST_MARGIN * exp2(fmin(trim->lasted / round, MOST_DOUBLINGS));
    if (clear && (margin > LAST_MARGIN || course_judge(&course->agreed, status) == PATH_IMPAIRED)) {
        *trim = (struct trim){0};
        return false;
    }
    if (!clear || delivered > trim->capacity)
        measure(trim, delivered, length);
    const double rate = gain_for(sign, margin, queue / round) * trim->capacity;
    course_set_steady_rate(course, fmax(rate, (double)course->settings.table.first));
    return true;
}
