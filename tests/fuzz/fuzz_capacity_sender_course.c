/* Any series of reports, well-formed but made up, against the fast search and against the client's verdict.
 */
#include "tests/fuzz/fuzz_input.h"
#include "tests/unit/capacity_path.h"

#include "stamp-sender/capacity/verdict.h"

/* Small numbers are common, and any may come. */
static uint32_t any_number(struct fuzz_input *input)
{
    const uint8_t octet = fuzz_octet(input);
    return octet < 200 ? octet : (uint32_t)fuzz_octet(input) << (octet % 25);
}

static struct status_pdu any_report(struct fuzz_input *input, int64_t time)
{
    struct status_pdu status = {.sent_s = (uint32_t)(time / NANOS_S), .sent_ns = (uint32_t)(time % NANOS_S)};
    struct status_counts *trial = &status.trial;
    uint32_t *const members[] = {&trial->datagrams,        &trial->lost,          &trial->delay_min_ms,
                                 &trial->delay_max_ms,     &trial->delay_sum_ms,  &status.rtt_min_ms,
                                 &status.rtt_variation_ms, &status.clock_delta_ms};
    for (size_t i = 0; i < COUNT_OF(members); i++)
        *members[i] = any_number(input);
    trial->delay_count = trial->datagrams;
    trial->delay_sum_ms *= trial->datagrams;
    trial->octets = trial->datagrams * 1222;
    trial->duration_us = any_number(input) * 1000;
    return status;
}

static void conclude(const struct transfer_setup *setup, const struct trace *trace)
{
    struct phase phase = {.flow_count = 1, .share_count = 1, .agreed = setup->agreed};
    struct intake intake = intake_empty;
    intake.duration = NANOS_S;
    intake.datagrams = 1000;
    intake.octets = 1222000;
    intake.rtt_max = NANOS_MS;
    phase_plan(&phase, NANOS_S, 0);
    phase_add(&phase, (const struct intake *[]){&intake});
    timeline_add(&phase.timeline, trace, 1, 0);
    verdict_conclude(&phase, &capacity_options_defaults);
    fuzz_require(phase.verdict.limit != LIMIT_UNKNOWN && !(phase.verdict.sustained > phase.best->rate));
    phase_free(&phase);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fuzz_input input = {data, size};
    struct transfer_setup setup = path_setup(ACTIVATION_UP, 10);
    struct search search;
    struct trace trace;
    setup.agreed.algorithm = ALGORITHM_FAST;
    setup.agreed.row = fuzz_octet(&input) % 4 ? ACTIVATION_SEARCH : 8;
    setup.ceiling = RATE_GIGA;
    transfer_begin_search(&search, &setup);
    trace_init(&trace, setup.agreed.trial_ms, 10 * NANOS_S);
    for (int64_t time = NANOS_DAY; input.size; time += (int8_t)fuzz_octet(&input) * NANOS_MS) {
        const struct status_pdu status = any_report(&input, time);
        search_follow(&search, &status, setup.shape.overhead);
        fuzz_require(search_rate(&search) > 0 && search_rate(&search) <= setup.ceiling);
        trace_add(&trace, &setup.agreed, &status, setup.shape.overhead,
                  (struct offer){any_number(&input) * 1e4, 50 * NANOS_MS});
    }
    conclude(&setup, &trace);
    trace_free(&trace);
    return 0;
}
