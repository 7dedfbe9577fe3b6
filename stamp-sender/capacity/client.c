#include "stamp-sender/capacity/client.h"

#include "base/memory.h"
#include "clock/clock.h"
#include "stamp-sender/capacity/dial.h"
#include "stamp-sender/capacity/verdict.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "udp/path.h"

struct running {
    struct capacity_client *client;
    struct phase *phase;
    struct flow *flows[PDU_MAX_FLOWS];
    size_t count;
    uint32_t gathered; /* sub-intervals, those of the preamble too */
    bool over;
};

/* udpst's load begins up to 50 ms after its response, and reaches a given row only a round trip later. */
static int64_t downstream_lead(const struct handshake *handshake)
{
    return 2 * TRANSFER_LEAD + (handshake->plan.rows[0] == ACTIVATION_SEARCH ? 0 : handshake->round_trip);
}

/* Splits a rate into rows that differ by one at most. */
static void choose_rows(struct handshake_plan *plan, int64_t rate)
{
    const unsigned row = rate_row(&rate_table_standard, rate / plan->flows);
    const int64_t step = rate_of_row(&rate_table_standard, row + 1) - rate_of_row(&rate_table_standard, row);
    const int64_t higher = step ? (rate - plan->flows * rate_of_row(&rate_table_standard, row)) / step : 0;
    for (unsigned i = 0; i < plan->flows; i++)
        plan->rows[i] = rate ? row + (i < higher) : ACTIVATION_SEARCH;
}

/* RFC 9946 section 6.1 allows packets above the usual size only if the setup says so. */
static bool needs_traditional_mtu(const struct handshake_plan *plan, int64_t payload)
{
    for (size_t i = 0; i < plan->door_count; i++)
        if (payload + rate_overhead(plan->doors[i].address.family == AF_INET6) > RATE_PACKET_SIZE)
            return true;
    return false;
}

static void plan_phase(struct capacity_client *client, bool upstream, int64_t rate)
{
    struct handshake_plan *plan = &client->plan;
    const int64_t start_rate = client->options->capacity_test.start_rate;
    plan->request = capacity_plan_request(client->options);
    plan->request.direction = upstream ? ACTIVATION_UP : ACTIVATION_DOWN;
    if (rate)
        plan->request.algorithm = ALGORITHM_B;
    else if (start_rate)
        plan->request.modifiers |= ACTIVATION_START_ROW;
    if (upstream && needs_traditional_mtu(plan, client->options->target.size))
        plan->modifiers |= SETUP_TRADITIONAL_MTU;
    choose_rows(plan, rate ? rate : start_rate);
    const int64_t most = client->options->capacity_test.max_rate / RATE_MEGA;
    for (unsigned i = 0; i < plan->flows; i++) {
        const int64_t share = most / plan->flows + (i < most % plan->flows);
        const int64_t fixed = MAX(rate_of_row(&rate_table_standard, plan->rows[i]) / RATE_MEGA, 1);
        plan->mbps[i] = (uint32_t)(rate && most ? fixed : share);
    }
}

static int64_t rate_of_rows(const struct handshake *handshake, bool agreed)
{
    int64_t rate = 0;
    for (size_t i = 0; i < handshake->plan.flows; i++) {
        const uint32_t row = agreed ? handshake->flows[i].agreed.row : handshake->plan.rows[i];
        rate += row == ACTIVATION_SEARCH ? 0 : rate_of_row(&rate_table_standard, row);
    }
    return rate;
}

static void describe(struct phase *phase, const struct capacity_client *client,
                     const struct handshake *handshake, struct udp *const *sockets)
{
    const struct sender_options *options = client->options;
    phase->server = handshake_door(handshake)->address;
    phase->test_id = handshake->test_id;
    phase->modifiers = handshake->plan.modifiers;
    phase->asked = handshake->plan.request;
    phase->asked.row = handshake->plan.rows[0];
    phase->agreed = handshake->flows[0].agreed;
    phase->asked_rate = rate_of_rows(handshake, false);
    phase->agreed_rate = rate_of_rows(handshake, true);
    phase->flow_count = handshake->plan.flows;
    for (size_t i = 0; i < phase->flow_count; i++)
        phase->flows[i] = (struct phase_flow){.client = *udp_local(sockets[i]),
                                              .test_port = handshake->flows[i].test_address.port};
    phase->began = clock_realtime();
    phase_plan(phase, capacity_plan_duration(options), options->capacity_test.preamble);
    phase->origin = phase->began + (phase->upstream ? TRANSFER_LEAD : downstream_lead(handshake)) +
                    phase->preamble * phase_subinterval(phase);
}

static struct flow_setup setup_for(const struct running *running, const struct handshake *handshake,
                                   struct udp *udp, int64_t now)
{
    const struct sender_options *options = running->client->options;
    const struct capacity_options *test = &options->capacity_test;
    const struct phase *phase = running->phase;
    const struct handshake_flow *flow = &handshake->flows[running->count];
    const unsigned modifiers = phase->modifiers & (test->no_jumbo ? ~(unsigned)SETUP_JUMBO : ~0U);
    struct flow_setup setup = {.udp = udp,
                               .owner = running->client->loop,
                               .random_payload = phase->asked.modifiers & ACTIVATION_RANDOM_PAYLOAD};
    setup.transfer = (struct transfer_setup){
        .agreed = flow->agreed,
        .auth = flow->auth,
        .shape = rate_shape_make(flow->agreed.version, phase->server.family == AF_INET6, modifiers,
                                 (uint32_t)options->target.size),
        .search = SEARCH_SETTINGS_STANDARD,
        .timeouts = test->timeouts,
        .ceiling = test->max_rate ? handshake->plan.mbps[running->count] * RATE_MEGA : RATE_HIGHEST,
        .subintervals = phase->preamble + phase->planned,
        .origin = now + downstream_lead(handshake),
        .round_trip = handshake->round_trip,
        .rate_interval = phase->upstream ? test->sender_rate : 0};
    if (pdu_is_fixed_rate(&phase->asked))
        setup.transfer.ceiling = rate_of_row(&rate_table_standard, handshake->plan.rows[running->count]);
    rate_shape_fit(&setup.transfer.shape, udp_path_mtu(udp));
    return setup;
}

static void gather(struct running *running, uint32_t finished)
{
    struct phase *phase = running->phase;
    for (; running->gathered < finished; running->gathered++) {
        const struct intake *parts[PDU_MAX_FLOWS];
        for (size_t i = 0; i < running->count; i++)
            parts[i] = &flow_transfer(running->flows[i])->subintervals[running->gathered];
        if (running->gathered >= phase->preamble) {
            phase_add(phase, parts);
            if (running->client->measured)
                running->client->measured(running->client, phase);
        }
    }
}

/* A sum without one of its flows is no result, so a flow that fails ends them all. */
static void flows_changed(void *context)
{
    struct running *running = context;
    uint32_t finished = UINT32_MAX;
    bool failed = running->client->interrupted || running->count < running->phase->flow_count;
    running->over = true;
    for (size_t i = 0; i < running->count; i++) {
        const struct transfer_progress progress = flow_progress(running->flows[i]).transfer;
        finished = MIN(finished, progress.finished);
        failed |= progress.outcome > OUTCOME_COMPLETE;
        running->over &= progress.state == TRANSFER_ENDED;
    }
    gather(running, running->count == running->phase->flow_count ? finished : 0);
    for (size_t i = 0; i < running->count && failed; i++)
        flow_stop(running->flows[i]);
    if (running->over)
        loop_stop(running->client->loop);
}

static void collect(struct phase *phase, struct phase_flow *result, struct flow *flow, int64_t began)
{
    const struct transfer *transfer = flow_transfer(flow);
    timeline_add(&phase->timeline, &transfer->trace, phase->flow_count,
                 phase->upstream ? transfer->setup.round_trip : 0);
    result->progress = flow_progress(flow);
    if (transfer->sent_octets) {
        const size_t whole = (size_t)((clock_monotonic() - began) / transfer->setup.rate_interval);
        result->rate_intervals = MIN(whole, transfer->rate_intervals);
        result->sent_octets = memory_new(result->rate_intervals + 1, sizeof *result->sent_octets);
        memcpy(result->sent_octets, transfer->sent_octets,
               result->rate_intervals * sizeof *result->sent_octets);
    }
    flow_destroy(flow);
}

static bool run_flows(struct capacity_client *client, const struct handshake *handshake, struct udp **sockets,
                      struct phase *phase)
{
    struct running running = {.client = client, .phase = phase};
    const int64_t began = clock_monotonic();
    for (; running.count < phase->flow_count; running.count++) {
        const struct flow_setup setup = setup_for(&running, handshake, sockets[running.count], began);
        running.flows[running.count] = flow_start(&setup, &phase->error);
        if (!running.flows[running.count])
            break;
    }
    for (size_t i = running.count + 1; i < phase->flow_count; i++)
        udp_close(sockets[i]);
    if (running.count == phase->flow_count && client->began)
        client->began(client, phase);

    loop_on_wake(client->loop, flows_changed, &running);
    for (flows_changed(&running); !running.over; flows_changed(&running))
        loop_run(client->loop);
    loop_on_wake(client->loop, NULL, NULL);
    for (size_t i = 0; i < running.count; i++)
        collect(phase, &phase->flows[i], running.flows[i], began);
    phase->ended = clock_realtime();
    return running.count == phase->flow_count;
}

bool capacity_client_run(struct capacity_client *client, bool upstream, int64_t rate, struct phase *phase)
{
    struct handshake handshake;
    struct udp *sockets[PDU_MAX_FLOWS] = {0};
    phase->upstream = upstream;
    plan_phase(client, upstream, rate);
    handshake_start(&handshake, &client->plan, random_secret(), clock_monotonic());
    const struct dial_setup dial = {.options = &client->options->target,
                                    .timestamping = client->timestamping,
                                    .loop = client->loop,
                                    .interrupted = &client->interrupted};
    if (!dial_run(&dial, &handshake, sockets, &phase->error))
        return false;
    if (handshake.state != HANDSHAKE_DONE) {
        phase->error = handshake.error;
        phase->failure = handshake.failure;
        if (handshake.failure.kind == FAILURE_NO_ANSWER)
            refusal_add_advice(&phase->error, &handshake.hints, &client->options->target);
        if (handshake.state != HANDSHAKE_FAILED)
            error_format(&phase->error, "the test was interrupted before it began");
        return true;
    }
    client->plan.doors[0] = *handshake_door(&handshake);
    client->plan.door_count = 1;
    client->plan.modifiers = handshake.plan.modifiers;
    describe(phase, client, &handshake, sockets);
    const bool able = run_flows(client, &handshake, sockets, phase);
    if (able)
        verdict_conclude(phase, &client->options->capacity_test);
    if (client->ended)
        client->ended(client, phase);
    return able;
}
