#include "capacity/search/search.h"

#include "base/macros.h"
#include "capacity/search/fixed.h"
#include "capacity/search/rfc9097.h"

#include <math.h>

/* A search under restraint rises to no more than this multiple of what arrives, and one row. */
#define RESTRAINED_GAIN 1.6

static const struct search_algorithm *choose_algorithm(const struct activation_pdu *agreed)
{
    if (pdu_is_fixed_rate(agreed))
        return &search_fixed;
    switch (agreed->algorithm) {
    case ALGORITHM_C:
        return &search_type_c;
    case ALGORITHM_FAST:
        return &search_fast;
    default:
        return &search_rfc9097;
    }
}

void search_init(struct search *search, const struct activation_pdu *agreed,
                 const struct search_settings *settings)
{
    struct search_course *course = &search->course;
    memset(search, 0, sizeof *search);
    search->algorithm = choose_algorithm(agreed);
    course->agreed = *agreed;
    course->settings = *settings;
    /* A fixed rate is asked for as a row of the standard table, and another table may not have that rate. */
    if (pdu_is_fixed_rate(agreed))
        course->settings.table = rate_table_standard;
    course->row = course_agreed_row(course);
    course->top = rate_row(&course->settings.table, RATE_HIGHEST);
}

static void hold_to_top(struct search_course *course)
{
    if (course->row >= course->top)
        course_set_rate(course, MIN(course_rate(course), rate_of_row(&course->settings.table, course->top)));
}

void search_limit(struct search *search, int64_t ceiling)
{
    search->course.top = rate_row(&search->course.settings.table, ceiling);
    hold_to_top(&search->course);
}

/*
 * In a pair, each direction's orders and reports pass the other's queue, so a search that overshoots blinds
 * both. The fast search keeps its queue short by itself.
 */
static bool needs_restraint(const struct search *search)
{
    return search->course.agreed.extras & ACTIVATION_PAIRED && search->algorithm != &search_fast;
}

static enum path_verdict sign_for_trim(const struct search *search, const struct status_pdu *status)
{
    const struct activation_pdu *agreed = &search->course.agreed;
    if (course_is_marked(agreed, &status->trial))
        return PATH_IMPAIRED;
    return needs_restraint(search) ? course_judge(agreed, status) : PATH_CLEAR;
}

/* Tells whether the rate is out of the algorithm's hands for this report. */
static bool trim(struct search *search, const struct status_pdu *status, uint32_t overhead)
{
    const bool was_trimmed = search->trim.capacity > 0;
    if (trim_steer(&search->trim, &search->course, status, overhead, sign_for_trim(search, status)))
        return true;
    if (was_trimmed) { /* the algorithm begins anew, from the rate that has been reached */
        memset(&search->memory, 0, sizeof search->memory);
        search_adopt(search, search_rate(search));
    }
    return false;
}

static void step(struct search *search, const struct status_pdu *status, uint32_t overhead)
{
    struct search_course *course = &search->course;
    const unsigned before = course->row;
    search->algorithm->follow(course, &search->memory, status, overhead);
    if (needs_restraint(search)) {
        const double delivered =
            1e6 * pdu_trial_bits(&status->trial, overhead) / MAX(status->trial.duration_us, 1);
        const int64_t reach = (int64_t)fmin(RESTRAINED_GAIN * delivered, (double)RATE_HIGHEST);
        course->row = MIN(course->row, MAX(before, rate_row(&course->settings.table, reach) + 1));
    }
}

void search_follow(struct search *search, const struct status_pdu *status, uint32_t overhead)
{
    if (search->algorithm == &search_fixed)
        search_fixed.follow(&search->course, &search->memory, status, overhead);
    else if (!trim(search, status, overhead))
        step(search, status, overhead);
    hold_to_top(&search->course);
}

void search_back_off(struct search *search)
{
    search->algorithm->back_off(&search->course, &search->memory);
    hold_to_top(&search->course);
}

void search_adopt(struct search *search, int64_t rate)
{
    search->course.row = rate_row(&search->course.settings.table, rate);
    search->course.beyond_row = 0;
    search->course.impaired = 0;
}
