#include "capacity/search/search.h"

#include "base/macros.h"

enum { TYPE_C_PATIENCE = 5 };

static unsigned agreed_row(const struct search *search)
{
    if (search->agreed.row == ACTIVATION_SEARCH)
        return 0;
    return rate_row(&search->settings.table, rate_of_row(&rate_table_standard, search->agreed.row));
}

void search_init(struct search *search, const struct activation_pdu *agreed,
                 const struct search_settings *settings)
{
    memset(search, 0, sizeof *search);
    search->agreed = *agreed;
    search->settings = *settings;
    if (pdu_is_fixed_rate(agreed))
        search->settings.table = rate_table_standard;
    search->row = agreed_row(search);
    search->top = rate_row(&search->settings.table, RATE_HIGHEST);
    if (agreed->algorithm == ALGORITHM_C)
        search->type_c.patience = TYPE_C_PATIENCE;
}

void search_limit(struct search *search, int64_t ceiling)
{
    search->top = rate_row(&search->settings.table, ceiling);
    search->row = MIN(search->row, search->top);
}

enum path_verdict search_judge(const struct activation_pdu *agreed, const struct status_pdu *status)
{
    const struct status_counts *trial = &status->trial;
    const uint64_t errors =
        trial->lost + (agreed->loss_only ? 0 : (uint64_t)trial->reordered + trial->duplicates);
    uint64_t delay = agreed->low_delay_ms; /* without a sample, neither good nor bad */
    if (agreed->one_way && trial->delay_count)
        delay = ((uint64_t)trial->delay_sum_ms + trial->delay_count / 2) / trial->delay_count;
    else if (!agreed->one_way && status->rtt_variation_ms != PDU_NO_DATA)
        delay = status->rtt_variation_ms;
    if (errors <= agreed->error_limit && delay < agreed->low_delay_ms)
        return PATH_CLEAR;
    return errors > agreed->error_limit || delay > agreed->upper_delay_ms ? PATH_IMPAIRED : PATH_HOLD;
}

/* Type C doubles the rate at every second report. */
static unsigned type_c_leap(struct search *search, unsigned fast_rows)
{
    if (search->row > fast_rows / 2)
        return fast_rows;
    if (search->row == 0)
        return 1;
    const bool doubles = search->type_c.doubles;
    search->type_c.doubles = !doubles;
    return doubles ? 2 * search->row : search->row;
}

/* After some single steps type C tries the fast mode again, and waits longer each time. */
static void type_c_count_step(struct search *search, bool up)
{
    if (search->agreed.algorithm != ALGORITHM_C || ++search->type_c.slow_steps < search->type_c.patience)
        return;
    search->impaired = search->type_c.slow_steps = 0;
    search->type_c.patience += up ? TYPE_C_PATIENCE : 0;
}

unsigned search_step(struct search *search, enum path_verdict verdict)
{
    const struct activation_pdu *agreed = &search->agreed;
    const unsigned fast_rows = rate_row(&search->settings.table, search->settings.fast_below);
    const bool low = search->row < fast_rows;
    if (pdu_is_fixed_rate(agreed)) {
        search->row = agreed_row(search);
    } else if (verdict == PATH_CLEAR && low && search->impaired < agreed->confirm_count) {
        search->row = agreed->algorithm == ALGORITHM_C ? type_c_leap(search, fast_rows)
                                                       : search->row + agreed->fast_step;
        search->impaired = 0;
    } else if (verdict == PATH_CLEAR && search->row < search->top) {
        search->row++;
        type_c_count_step(search, true);
    } else if (verdict == PATH_IMPAIRED) {
        search->impaired++;
        if (low && search->impaired == agreed->confirm_count) {
            search->row -= MIN(search->row, agreed->fast_step * (unsigned)search->settings.fast_drop);
        } else if (search->row > 0) {
            search->row--;
            type_c_count_step(search, false);
        }
    }
    search->row = MIN(search->row, search->top);
    return search->row;
}

unsigned search_follow(struct search *search, const struct status_pdu *status, uint32_t overhead)
{
    if (search->agreed.algorithm != ALGORITHM_FAST || pdu_is_fixed_rate(&search->agreed))
        return search_step(search, search_judge(&search->agreed, status));
    search->row = search_fast_follow(search, status, overhead);
    return search->row;
}
