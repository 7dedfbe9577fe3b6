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

bool trim_steer(struct trim *trim, struct search_course *course, const struct status_pdu *status,
                uint32_t overhead, bool congested)
{
    const struct status_counts *trial = &status->trial;
    if (!pdu_trial_originals(trial) || !trial->duration_us)
        return trim->capacity > 0;
    if (!congested && trim->capacity == 0)
        return false;
    const double length = trial->duration_us / 1e3;
    const double delivered = 1e3 * pdu_trial_bits(trial, overhead) / length;
    const double queue = trial->delay_count ? trial->delay_min_ms : 0;
    const double round = round_of(course, status);

    const bool changed = congested != trim->congested;
    trim->lasted = changed || (congested && queue < trim->least_queue) ? 0 : trim->lasted + length;
    trim->least_queue = changed ? queue : fmin(trim->least_queue, queue);
    trim->congested = congested;
    const double margin = FIRST_MARGIN * exp2(fmin(trim->lasted / round, MOST_DOUBLINGS));
    if (!congested && (margin > LAST_MARGIN || course_judge(&course->agreed, status) == PATH_IMPAIRED)) {
        *trim = (struct trim){0};
        return false;
    }
    if (congested || delivered > trim->capacity)
        measure(trim, delivered, length);
    const double gain =
        congested ? 1 - fmin(fmax(margin, queue / (DRAINING_ROUNDS * round)), LAST_MARGIN) : 1 + margin;
    course_set_steady_rate(course, fmax(gain * trim->capacity, (double)course->settings.table.first));
    return true;
}
