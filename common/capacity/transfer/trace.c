#include "capacity/transfer/trace.h"

#include "base/macros.h"
#include "base/memory.h"
#include "capacity/search/course.h"

#include <math.h>

/* A slice is long enough to show a line's jitter. A long test has longer slices, so that memory is bounded.
 */
enum { SHORTEST_SLICE_MS = 50, MOST_SLICES = 8192 };

void trace_init(struct trace *trace, uint32_t trial_ms, int64_t longest)
{
    const uint32_t longest_ms = (uint32_t)(longest / NANOS_MS);
    const uint32_t slice_ms = MAX(SHORTEST_SLICE_MS, longest_ms / MOST_SLICES);
    *trace = (struct trace){.trial_ms = trial_ms, .trials_a_slice = (slice_ms + trial_ms - 1) / trial_ms};
    trace->room = longest_ms / trace_slice_ms(trace) + 1;
    trace->slices = memory_new(trace->room, sizeof *trace->slices);
}

void trace_free(struct trace *trace)
{
    free(trace->slices);
    trace->slices = NULL;
}

/* Reports keep a beat, so counting them by their time puts those of all flows side by side. */
static struct slice *slice_for(struct trace *trace, const struct status_pdu *status)
{
    const int64_t time = status->sent_s * NANOS_S + status->sent_ns;
    const int64_t trial = trace->trial_ms * NANOS_MS;
    if (!trace->count) {
        trace->first_report = time;
        trace->first_delta_ms = status->clock_delta_ms;
    }
    const int64_t trials = (time - trace->first_report + trial / 2) / trial;
    const int64_t index = (trials + trace->trials_a_slice - 1) / trace->trials_a_slice;
    /* A peer's clock may be stepped. Then its reports go on from the slice that they had reached. */
    if (index + 1 < trace->count || index >= trace->room) {
        trace->first_report = time - (int64_t)trace->count * trace_slice_ms(trace) * NANOS_MS;
        return NULL;
    }
    for (; trace->count <= index; trace->count++)
        trace->slices[trace->count] =
            (struct slice){.delay_min = INFINITY, .delay_max = -INFINITY, .rtt_rise = -1};
    return &trace->slices[index];
}

void trace_add(struct trace *trace, const struct activation_pdu *agreed, const struct status_pdu *status,
               uint32_t overhead, struct offer offer)
{
    const struct status_counts *trial = &status->trial;
    if (!trace->slices || (!trace->count && !trial->datagrams) || trial->duplicates > trial->datagrams)
        return;
    struct slice *slice = slice_for(trace, status);
    if (!slice)
        return;
    const float originals = (float)pdu_trial_originals(trial);
    slice->length += (float)trial->duration_us / 1000;
    slice->bits += (float)pdu_trial_bits(trial, overhead);
    slice->datagrams += originals;
    slice->lost += (float)trial->lost;
    slice->offered_bits += (float)offer.bits;
    slice->offered_length += (float)offer.length / NANOS_MS;
    slice->reports++;
    slice->lossy += (float)(course_errors(agreed, status) > agreed->error_limit || !trial->datagrams);
    slice->delayed += (float)(trial->datagrams && course_delay(agreed, status) >= agreed->low_delay_ms);
    slice->marked += (float)course_is_marked(agreed, trial);
    if (status->rtt_variation_ms != PDU_NO_DATA)
        slice->rtt_rise = fmaxf(slice->rtt_rise, (float)status->rtt_variation_ms);
    if (trial->delay_count) {
        const float least = (float)(int32_t)(status->clock_delta_ms - trace->first_delta_ms);
        slice->delay_sum += originals * (least + (float)trial->delay_sum_ms / (float)trial->delay_count);
        slice->delay_min = fminf(slice->delay_min, least + (float)trial->delay_min_ms);
        slice->delay_max = fmaxf(slice->delay_max, least + (float)trial->delay_max_ms);
    }
}
