#include "capacity/search/course.h"

#include "base/macros.h"

#include <math.h>

unsigned course_agreed_row(const struct search_course *course)
{
    if (course->agreed.row == ACTIVATION_SEARCH)
        return 0;
    return rate_row(&course->settings.table, rate_of_row(&rate_table_standard, course->agreed.row));
}

uint64_t course_errors(const struct activation_pdu *agreed, const struct status_pdu *status)
{
    const struct status_counts *trial = &status->trial;
    return trial->lost + (agreed->loss_only ? 0 : (uint64_t)trial->reordered + trial->duplicates);
}

uint64_t course_delay(const struct activation_pdu *agreed, const struct status_pdu *status)
{
    const struct status_counts *trial = &status->trial;
    if (agreed->one_way && trial->delay_count)
        return ((uint64_t)trial->delay_sum_ms + trial->delay_count / 2) / trial->delay_count;
    if (!agreed->one_way && status->rtt_variation_ms != PDU_NO_DATA)
        return status->rtt_variation_ms;
    return agreed->low_delay_ms;
}

bool course_is_marked(const struct activation_pdu *agreed, const struct status_counts *trial)
{
    const uint64_t allowed = (uint64_t)(agreed->ce_threshold - 1) * trial->datagrams;
    return agreed->ce_threshold && trial->marked > (allowed + ACTIVATION_CE_SCALE / 2) / ACTIVATION_CE_SCALE;
}

enum path_verdict course_judge(const struct activation_pdu *agreed, const struct status_pdu *status)
{
    const uint64_t errors = course_errors(agreed, status);
    const uint64_t delay = course_delay(agreed, status);
    if (errors <= agreed->error_limit && delay < agreed->low_delay_ms)
        return PATH_CLEAR;
    return errors > agreed->error_limit || delay > agreed->upper_delay_ms ? PATH_IMPAIRED : PATH_HOLD;
}

void course_set_rate(struct search_course *course, int64_t rate)
{
    course->row = rate_row(&course->settings.table, rate);
    course->beyond_row = rate - rate_of_row(&course->settings.table, course->row);
}

void course_set_steady_rate(struct search_course *course, double rate)
{
    course_set_rate(course, MAX((int64_t)fmin(rate, (double)RATE_HIGHEST) / RATE_OCTET_PER_MS, 1) *
                                RATE_OCTET_PER_MS);
}
