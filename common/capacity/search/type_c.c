#include "capacity/search/type_c.h"

#include "capacity/search/rfc9097.h"

/* The single steps after which leaps are allowed again. The wait grows by as many if the last step was up. */
enum { PATIENCE = 5 };

/* Every second leap doubles the rate, so that the report of one doubling is in before the next is made. */
static unsigned row_after_leap(const struct search_course *course, struct type_c_memory *memory)
{
    const unsigned end = rfc9097_leaps_end(course);
    if (course->row > end / 2)
        return end;
    if (course->row == 0)
        return 1;
    const bool doubles = memory->doubles;
    memory->doubles = !doubles;
    return doubles ? 2 * course->row : course->row;
}

static void count_single_step(struct search_course *course, struct type_c_memory *memory, bool up)
{
    if (++memory->single_steps < PATIENCE + memory->added_patience)
        return;
    course->impaired = memory->single_steps = 0;
    memory->added_patience += up ? PATIENCE : 0;
}

static void step(struct search_course *course, struct type_c_memory *memory, enum path_verdict verdict)
{
    const enum rfc9097_move move = rfc9097_choose(course, verdict);
    if (move == MOVE_LEAP_UP)
        course->row = row_after_leap(course, memory);
    else
        rfc9097_make(course, move);
    if (move == MOVE_ROW_UP || move == MOVE_ROW_DOWN)
        count_single_step(course, memory, move == MOVE_ROW_UP);
}

static void follow(struct search_course *course, void *memory, const struct status_pdu *status,
                   uint32_t overhead)
{
    step(course, memory, course_judge(&course->agreed, status));
}

static void back_off(struct search_course *course, void *memory)
{
    step(course, memory, PATH_IMPAIRED);
}

const struct search_algorithm search_type_c = {.follow = follow, .back_off = back_off};
