/* Answers of routers in any order and of any content, through the trace and into the search for a hop to
 * blame. */
#include "tests/fuzz/fuzz_input.h"

#include "stamp-sender/probe/blame.h"

enum { LANES = 4, MOST_STEPS = 100000 };

static void check_packet(void *context, size_t lane, uint8_t ttl)
{
    fuzz_require(lane < LANES && ttl >= 1 && ttl <= *(const unsigned *)context);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fuzz_input input = {data, size};
    unsigned most = 1 + fuzz_octet(&input) % 40U;
    struct trace *trace = trace_create(LANES, most);
    struct comparison comparison = {0};
    int64_t now = NANOS_HOUR;
    while (input.size) {
        const uint8_t action = fuzz_octet(&input);
        const uint8_t number = fuzz_octet(&input);
        const size_t lane = action >> 3 & (LANES - 1);
        if (action % 8 < 3)
            trace_take_hop(trace, lane, number, &(struct address){{action >> 5}, .family = AF_INET}, now);
        else if (action % 8 == 3)
            trace_take_length(trace, lane, number - 1);
        else if (action % 8 == 4)
            trace_take_arrival(trace, lane, number);
        else if (action % 8 == 5)
            comparison.lanes[FAULT_LOSS][lane] =
                (struct standing){number & 1 ? FAULT_FORWARD : FAULT_NONE, number & 2};
        else
            trace_step(trace, now += number * TRACE_TICK, check_packet, &most);
    }
    /* With no more answers, it ends. */
    for (size_t lane = 0; lane < LANES; lane++)
        trace_take_length(trace, lane, TRACE_UNKNOWN);
    for (int steps = 0; trace_step(trace, now += NANOS_S, check_packet, &most); steps++)
        fuzz_require(steps < MOST_STEPS);
    const struct blame blame = blame_find(trace, &comparison, LANES, FAULT_LOSS, FAULT_FORWARD);
    for (size_t i = 0; i < blame.count; i++)
        fuzz_require(blame.hops[i].ttl >= 1 && blame.hops[i].ttl <= most);
    trace_destroy(trace);
    return 0;
}
