#include "stamp-sender/capacity/loading.h"

#include "base/memory.h"
#include "clock/clock.h"
#include "net/link.h"

#include <linux/if_ether.h>

bool loading_start_flow(struct loading *loading, const struct flow_setup *setup)
{
    struct flow *flow = flow_start(setup, &loading->phase->error);
    if (flow)
        loading->flows[loading->count++] = flow;
    return flow != NULL;
}

static int64_t reading_due(const struct loading *loading)
{
    const struct phase *phase = loading->phase;
    return loading->read <= phase->planned ? loading->origin + loading->read * phase_subinterval(phase)
                                           : NANOS_NEVER;
}

static void read_interface(void *context, int64_t now)
{
    struct loading *loading = context;
    const bool upstream = loading->phase->upstream;
    struct meter_reading *reading = &loading->readings[loading->read];
    struct link_counts counts = {0};
    reading->due = reading_due(loading);
    reading->taken = link_count(loading->link_fd, loading->interface, &counts);
    reading->at = clock_monotonic();
    reading->interface_octets = upstream ? counts.sent_octets : counts.received_octets;
    for (size_t i = 0; i < loading->count; i++) {
        const struct transfer_progress progress = flow_progress(loading->flows[i]).transfer;
        reading->load_octets += upstream ? progress.sent_octets : progress.received_octets;
        reading->load_datagrams += progress.datagrams;
    }
    loading->read++;
    loop_set_timer(loading->loop, &loading->timer, reading_due(loading));
    loop_wake(loading->loop);
}

void loading_begin(struct loading *loading)
{
    if (!*loading->interface)
        return;
    loading->readings = memory_new(loading->phase->planned + 1, sizeof *loading->readings);
    const struct phase *phase = loading->phase;
    loading->allowance = (struct meter_allowance){
        .chatter = loading->probe_rate + (phase->opposite ? phase_status_rate(phase->opposite, ETH_HLEN) : 0),
        .lost_load = !phase->upstream && link_has_ingress_queue(loading->link_fd, loading->interface)};
    loading->timer = (struct loop_timer){.expired = read_interface, .context = loading};
    loop_set_timer(loading->loop, &loading->timer, reading_due(loading));
}

struct loading_state loading_state(const struct loading *loading)
{
    struct loading_state state = {.failed = loading->count < loading->phase->flow_count, .over = true};
    for (size_t i = 0; i < loading->count; i++) {
        const struct transfer_progress progress = flow_progress(loading->flows[i]).transfer;
        state.failed |= progress.outcome > OUTCOME_COMPLETE;
        state.over &= progress.state == TRANSFER_ENDED;
    }
    return state;
}

bool loading_gather(struct loading *loading)
{
    struct phase *phase = loading->phase;
    const struct intake *parts[PDU_MAX_FLOWS];
    loading->gathered = MAX(loading->gathered, phase->preamble);
    if (loading->count < phase->flow_count)
        return false;
    for (size_t i = 0; i < loading->count; i++) {
        if (flow_progress(loading->flows[i]).transfer.finished <= loading->gathered)
            return false;
        parts[i] = &flow_transfer(loading->flows[i])->subintervals[loading->gathered];
    }
    const uint32_t index = phase->count;
    if (loading->readings && loading->read <= index + 1) {
        const int64_t now = clock_monotonic();
        if (now < reading_due(loading) && !loading_state(loading).over)
            return false;
        while (loading->read <= index + 1)
            read_interface(loading, now);
    }
    loading->gathered++;
    phase_add(phase, parts);
    if (loading->readings)
        meter_take(&phase->subintervals[index], &loading->readings[index], &loading->readings[index + 1],
                   loading->allowance);
    return true;
}

void loading_stop(const struct loading *loading)
{
    for (size_t i = 0; i < loading->count; i++)
        flow_stop(loading->flows[i]);
}

static void collect(const struct loading *loading, size_t index)
{
    struct phase_flow *result = &loading->phase->flows[index];
    const struct transfer *transfer = flow_transfer(loading->flows[index]);
    phase_add_trace(loading->phase, index, &transfer->trace, transfer->setup.round_trip);
    result->progress = flow_progress(loading->flows[index]);
    if (transfer->sent_octets) {
        const size_t whole = (size_t)((clock_monotonic() - loading->began) / transfer->setup.rate_interval);
        result->rate_intervals = MIN(whole, transfer->rate_intervals);
        result->sent_octets = memory_new(result->rate_intervals + 1, sizeof *result->sent_octets);
        memcpy(result->sent_octets, transfer->sent_octets,
               result->rate_intervals * sizeof *result->sent_octets);
    }
}

void loading_end(struct loading *loading)
{
    struct phase *phase = loading->phase;
    for (size_t i = 0; i < loading->count; i++) {
        collect(loading, i);
        flow_destroy(loading->flows[i]);
    }
    if (loading->readings) {
        loop_set_timer(loading->loop, &loading->timer, NANOS_NEVER);
        phase->meter_fault = meter_review(phase->subintervals, phase->count);
    }
    free(loading->readings);
    phase->ended = clock_realtime();
}
