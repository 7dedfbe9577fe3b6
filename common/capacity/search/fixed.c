#include "capacity/search/fixed.h"

/* The row is set anew each time, as a ceiling that held it down may since have been lifted. */
static void stay(struct search_course *course, void *memory)
{
    course->row = course_agreed_row(course);
}

static void follow(struct search_course *course, void *memory, const struct status_pdu *status,
                   uint32_t overhead)
{
    stay(course, memory);
}

const struct search_algorithm search_fixed = {.follow = follow, .back_off = stay};
