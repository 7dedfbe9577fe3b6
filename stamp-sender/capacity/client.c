#include "stamp-sender/capacity/client.h"

#include "clock/clock.h"
#include "stamp-sender/capacity/loading.h"
#include "stamp-sender/capacity/muster.h"
#include "stamp-sender/capacity/verdict.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "udp/path.h"

struct running {
    struct capacity_client *client;
    struct muster muster;
    struct loading ways[WAYS];
    size_t count;
    bool over;
};

/* udpst's load begins up to 50 ms after its response, and reaches a given row only a round trip later. */
static int64_t downstream_lead(const struct muster *muster)
{
    int64_t longest = 0;
    for (const struct call *call = muster->calls; call < muster->calls + muster->count; call++)
        if (call->handshake.plan.rows[0] != ACTIVATION_SEARCH)
            longest = MAX(longest, call->handshake.round_trip);
    /* A pair of searches has no rate to reach first, and its sub-intervals are to coincide. */
    const bool paired = muster->calls->handshake.plan.request.extras & ACTIVATION_PAIRED;
    return paired && !longest ? TRANSFER_LEAD : 2 * TRANSFER_LEAD + longest;
}

static int64_t rate_of_asked_row(uint32_t row)
{
    return row == ACTIVATION_SEARCH ? 0 : rate_of_row(&rate_table_standard, row);
}

/* Adds the flows that a call has in one of the directions, which begin at `first` of its own. */
static void describe_share(struct phase *phase, const struct call *call, size_t first, unsigned flows)
{
    const struct handshake *handshake = &call->handshake;
    struct phase_share *share = &phase->shares[phase->share_count++];
    *share = (struct phase_share){.site = call->site,
                                  .address = handshake_door(handshake)->address,
                                  .asked = handshake_plan_request(&handshake->plan, first),
                                  .agreed = handshake->flows[first].agreed,
                                  .first_flow = phase->flow_count,
                                  .flow_count = flows};
    if (share->asked.extras & ACTIVATION_COUNT_CE)
        share->asked.ce_threshold = share->agreed.ce_threshold; /* either answer is what was asked for */
    for (size_t i = first; i < first + flows; i++) {
        phase->asked_rate += rate_of_asked_row(handshake->plan.rows[i]);
        phase->agreed_rate += rate_of_asked_row(handshake->flows[i].agreed.row);
        phase->flows[phase->flow_count++] = (struct phase_flow){
            .client = *udp_local(call->sockets[i]), .test_port = handshake->flows[i].test_address.port};
    }
}

static void describe(const struct running *running, size_t way, int64_t unix_time)
{
    const struct sender_options *options = running->client->options;
    const struct muster *muster = &running->muster;
    struct phase *phase = running->ways[way].phase;
    uint32_t duration_s = UINT32_MAX;
    for (const struct call *call = muster->calls; call < muster->calls + muster->count; call++) {
        const unsigned flows = call->handshake.plan.flows / (unsigned)running->count;
        describe_share(phase, call, way * flows, flows);
        duration_s = MIN(duration_s, call->handshake.flows->agreed.duration_s);
    }
    phase->server = phase->shares->address;
    phase->test_id = muster->calls->handshake.test_id;
    phase->modifiers = muster->calls->handshake.plan.modifiers;
    phase->asked = phase->shares->asked;
    phase->agreed = phase->shares->agreed;
    phase->agreed.duration_s = duration_s;
    phase->began = unix_time;
    phase_plan(phase, capacity_plan_duration(options), options->capacity_test.preamble);
    phase->origin = phase->began + (phase->upstream ? TRANSFER_LEAD : downstream_lead(muster)) +
                    phase->preamble * phase_subinterval(phase);
}

static struct flow_setup setup_for(const struct running *running, const struct loading *loading,
                                   const struct call *call, size_t index)
{
    const struct sender_options *options = running->client->options;
    const struct capacity_options *test = &options->capacity_test;
    const struct phase *phase = loading->phase;
    const struct handshake *handshake = &call->handshake;
    const struct handshake_flow *flow = &handshake->flows[index];
    const unsigned modifiers = handshake->plan.modifiers & (test->no_jumbo ? ~(unsigned)SETUP_JUMBO : ~0U);
    struct flow_setup setup = {.udp = call->sockets[index],
                               .owner = running->client->loop,
                               .random_payload = phase->asked.modifiers & ACTIVATION_RANDOM_PAYLOAD};
    setup.transfer = (struct transfer_setup){
        .agreed = flow->agreed,
        .auth = flow->auth,
        .shape = rate_shape_make(flow->agreed.version, flow->test_address.family == AF_INET6, modifiers,
                                 (uint32_t)options->target.size),
        .search = SEARCH_SETTINGS_STANDARD,
        .timeouts = test->timeouts,
        .ceiling = test->max_rate ? handshake->plan.mbps[index] * RATE_MEGA : RATE_HIGHEST,
        .subintervals = phase->preamble + phase->planned,
        .origin = loading->began + downstream_lead(&running->muster),
        .round_trip = handshake->round_trip,
        .rate_interval = phase->upstream ? test->sender_rate : 0};
    /* A flow that stopped early would leave its part of the line to one whose last sub-interval ends later.
     */
    if (running->count > 1 || running->muster.count > 1)
        setup.transfer.load_until =
            setup.transfer.origin + setup.transfer.subintervals * phase_subinterval(phase);
    if (pdu_is_fixed_rate(&phase->asked))
        setup.transfer.ceiling = rate_of_row(&rate_table_standard, handshake->plan.rows[index]);
    rate_shape_fit(&setup.transfer.shape, udp_path_mtu(setup.udp));
    return setup;
}

static bool start_flows(struct running *running, size_t way)
{
    const struct muster *muster = &running->muster;
    struct loading *loading = &running->ways[way];
    for (struct call *call = muster->calls; call < muster->calls + muster->count; call++) {
        const size_t flows = call->handshake.plan.flows / running->count;
        for (size_t i = way * flows; i < (way + 1) * flows; i++) {
            const struct flow_setup setup = setup_for(running, loading, call, i);
            call->sockets[i] = NULL;
            if (!loading_start_flow(loading, &setup))
                return false;
        }
    }
    return true;
}

/* A sum without one of its flows is no result, nor is one half of a pair. So a flow that fails ends them all.
 */
static void flows_changed(void *context)
{
    struct running *running = context;
    struct capacity_client *client = running->client;
    bool failed = client->interrupted;
    running->over = true;
    for (struct loading *loading = running->ways; loading < running->ways + running->count; loading++) {
        const struct loading_state state = loading_state(loading);
        failed |= state.failed;
        running->over &= state.over;
        while (loading_gather(loading))
            if (client->measured)
                client->measured(client, loading->phase);
    }
    for (size_t way = 0; way < running->count && failed; way++)
        loading_stop(&running->ways[way]);
    if (running->over)
        loop_stop(client->loop);
}

static void tell(struct running *running, void (*news)(struct capacity_client *, const struct phase *))
{
    for (size_t way = 0; way < running->count && news; way++)
        news(running->client, running->ways[way].phase);
}

static bool run_flows(struct running *running)
{
    struct capacity_client *client = running->client;
    const int64_t now = clock_monotonic(), unix_time = clock_realtime();
    const struct error *trouble = NULL;
    for (size_t way = 0; way < running->count; way++) {
        struct loading *loading = &running->ways[way];
        describe(running, way, unix_time);
        loading->began = now;
        loading->origin = now + loading->phase->origin - unix_time;
        if (!trouble && !start_flows(running, way))
            trouble = &loading->phase->error;
    }
    for (size_t way = 0; way < running->count; way++)
        loading_begin(&running->ways[way]);
    if (!trouble)
        tell(running, client->began);
    loop_on_wake(client->loop, flows_changed, running);
    for (flows_changed(running); !running->over; flows_changed(running))
        loop_run(client->loop);
    loop_on_wake(client->loop, NULL, NULL);
    for (size_t way = 0; way < running->count; way++) {
        loading_end(&running->ways[way]);
        if (trouble && trouble != &running->ways[way].phase->error)
            running->ways[way].phase->error = *trouble;
    }
    return !trouble;
}

bool capacity_client_run(struct capacity_client *client, const struct load_wishes *wishes,
                         const struct site *needed)
{
    const struct sender_options *options = client->options;
    const struct muster_setup setup = {.dial = {.options = &options->target,
                                                .timestamping = client->timestamping,
                                                .loop = client->loop,
                                                .interrupted = &client->interrupted},
                                       .options = options,
                                       .key = client->key,
                                       .sites = client->sites,
                                       .needed = needed};
    struct running running = {.client = client, .count = wishes->count};
    bool able = muster_run(&running.muster, &setup, wishes);
    for (size_t way = 0; way < wishes->count; way++) {
        struct phase *phase = wishes->ways[way].phase;
        running.ways[way] = (struct loading){.phase = phase,
                                             .loop = client->loop,
                                             .interface = options->target.tlvs.count_interface,
                                             .link_fd = client->link_fd,
                                             .probe_rate = client->probe_rate};
        phase->opposite = wishes->count > 1 ? wishes->ways[1 - way].phase : NULL;
        phase->error = running.muster.error;
        phase->failure = running.muster.failure;
    }
    if (running.muster.count) {
        able = run_flows(&running);
        for (size_t way = 0; way < wishes->count && able; way++)
            verdict_conclude(wishes->ways[way].phase, &options->capacity_test);
        tell(&running, client->ended);
    }
    muster_free(&running.muster);
    return able;
}
