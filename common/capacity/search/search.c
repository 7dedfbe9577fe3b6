#include "capacity/search/search.h"

#include "base/macros.h"
#include "capacity/search/fixed.h"
#include "capacity/search/rfc9097.h"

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

void search_follow(struct search *search, const struct status_pdu *status, uint32_t overhead)
{
    search->algorithm->follow(&search->course, &search->memory, status, overhead);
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
