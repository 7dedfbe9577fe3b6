#include "capacity/search/fast.h"

#include "base/macros.h"
#include "capacity/search/rfc9097.h"

#include <math.h>

/* A line that is slower than the table's first row is followed down to this rate: a small packet in 10 ms. */
#define SLOWEST 100e3

/* Once congestion is confirmed, the rate falls to this share of that at which it first showed. */
#define CONFIRMED_SHARE 0.99

static double wanted_rate(const struct search_course *course, struct fast_memory *fast,
                          const struct step *step)
{
    const double ceiling = (double)rate_of_row(&course->settings.table, course->top);
    struct summit summit;
    if (fast->holding && hold_observe(&fast->hold, &fast->survey, step)) {
        fast->holding = false;
        survey_rebase(&fast->survey, fmax(step->queue, 0));
        climb_restart(&fast->climb, fast->hold.capacity);
    } else if (!fast->holding && climb_observe(&fast->climb, &fast->survey, step, &summit)) {
        fast->holding = true;
        hold_begin(&fast->hold, &summit, step);
    }
    if (fast->holding)
        return fmin(fmax(hold_order(&fast->hold, &fast->survey, step), SLOWEST), ceiling);
    const double rate = climb_order(&fast->climb, &fast->survey, step, ceiling);
    return fmin(fmax(rate, fast->climb.carried > 0 ? SLOWEST : (double)course->settings.table.first),
                ceiling);
}

/*
 * RFC 9946 section 5.1: once congestion is confirmed, the rate must fall below that at which it first showed.
 * The thresholds count from the line's own jitter and random loss.
 */
static void obey_thresholds(struct search_course *course, struct fast_memory *fast,
                            const struct status_pdu *status)
{
    const struct status_counts *trial = &status->trial;
    const struct survey *survey = &fast->survey;
    const struct loss_count count = {(double)trial->datagrams + trial->lost,
                                     (double)course_errors(&course->agreed, status)};
    const bool lossy =
        count.lost > course->agreed.error_limit && chance_is_exceeded(survey->random_loss, count);
    const bool delayed =
        (double)course_delay(&course->agreed, status) > course->agreed.upper_delay_ms + 2 * survey->jitter;
    if (!lossy && !delayed)
        course->impaired = 0;
    else if (course->impaired++ == 0)
        fast->impaired_rate = course_rate(course);
}

static void follow(struct search_course *course, void *memory, const struct status_pdu *status,
                   uint32_t overhead)
{
    struct fast_memory *fast = memory;
    struct step step;
    obey_thresholds(course, fast, status);
    const bool stepped = survey_read(&fast->survey, status, overhead, &step);
    if (!fast->survey.orders.count && (course->row || course->agreed.row != ACTIVATION_SEARCH))
        climb_restart(&fast->climb, (double)course_rate(course));
    double rate = stepped ? wanted_rate(course, fast, &step) : (double)course_rate(course);
    if (course->impaired >= course->agreed.confirm_count)
        rate = fmin(rate, fmax(CONFIRMED_SHARE * (double)fast->impaired_rate, SLOWEST));
    course_set_steady_rate(course, rate);
    if (stepped)
        orders_add(&fast->survey.orders, step.end, (double)course_rate(course));
}

const struct search_algorithm search_fast = {.follow = follow, .back_off = rfc9097_back_off};
