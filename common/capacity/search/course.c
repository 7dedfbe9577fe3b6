#include "capacity/search/course.h"

unsigned course_agreed_row(const struct search_course *course)
{
    if (course->agreed.row == ACTIVATION_SEARCH)
        return 0;
    return rate_row(&course->settings.table, rate_of_row(&rate_table_standard, course->agreed.row));
}

enum path_verdict course_judge(const struct activation_pdu *agreed, const struct status_pdu *status)
{
    const struct status_counts *trial = &status->trial;
    const uint64_t errors =
        trial->lost + (agreed->loss_only ? 0 : (uint64_t)trial->reordered + trial->duplicates);
    /* A trial without a sample of the delay is taken to be at the low threshold, which holds the rate. */
    uint64_t delay = agreed->low_delay_ms;
    if (agreed->one_way && trial->delay_count)
        delay = ((uint64_t)trial->delay_sum_ms + trial->delay_count / 2) / trial->delay_count;
    else if (!agreed->one_way && status->rtt_variation_ms != PDU_NO_DATA)
        delay = status->rtt_variation_ms;
    if (errors <= agreed->error_limit && delay < agreed->low_delay_ms)
        return PATH_CLEAR;
    return errors > agreed->error_limit || delay > agreed->upper_delay_ms ? PATH_IMPAIRED : PATH_HOLD;
}
