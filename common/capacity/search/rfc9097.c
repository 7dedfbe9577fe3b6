#include "capacity/search/rfc9097.h"

#include "base/macros.h"

unsigned rfc9097_leaps_end(const struct search_course *course)
{
    return rate_row(&course->settings.table, course->settings.fast_below);
}

enum rfc9097_move rfc9097_choose(struct search_course *course, enum path_verdict verdict)
{
    const bool may_leap = course->row < rfc9097_leaps_end(course);
    if (verdict == PATH_HOLD)
        return MOVE_NONE;
    if (verdict == PATH_IMPAIRED) {
        course->impaired++;
        if (may_leap && course->impaired == course->agreed.confirm_count)
            return MOVE_LEAP_DOWN;
        return course->row > 0 ? MOVE_ROW_DOWN : MOVE_NONE;
    }
    if (may_leap && course->impaired < course->agreed.confirm_count) {
        course->impaired = 0;
        return MOVE_LEAP_UP;
    }
    return course->row < course->top ? MOVE_ROW_UP : MOVE_NONE;
}

void rfc9097_make(struct search_course *course, enum rfc9097_move move)
{
    const unsigned leap = course->agreed.fast_step;
    switch (move) {
    case MOVE_NONE:
        break;
    case MOVE_LEAP_UP:
        course->row += leap;
        break;
    case MOVE_ROW_UP:
        course->row++;
        break;
    case MOVE_ROW_DOWN:
        course->row--;
        break;
    case MOVE_LEAP_DOWN:
        course->row -= MIN(course->row, leap * (unsigned)course->settings.fast_drop);
        break;
    }
}

static void follow(struct search_course *course, void *memory, const struct status_pdu *status,
                   uint32_t overhead)
{
    rfc9097_make(course, rfc9097_choose(course, course_judge(&course->agreed, status)));
}

void rfc9097_back_off(struct search_course *course, void *memory)
{
    course->beyond_row = MIN(course->beyond_row, 0);
    rfc9097_make(course, rfc9097_choose(course, PATH_IMPAIRED));
}

const struct search_algorithm search_rfc9097 = {.follow = follow, .back_off = rfc9097_back_off};
