#include "stamp-sender/capacity/tester.h"

#include "base/units.h"
#include "stamp-sender/capacity/verdict.h"

#include <math.h>

static void plan_handshake(struct tester *tester, const struct key *key)
{
    static const unsigned versions[] = {
        [PROTOCOL_AUTO] = 0, [PROTOCOL_8] = 8, [PROTOCOL_11] = 11, [PROTOCOL_20] = 20};
    const struct sender_options *options = tester->client.options;
    const struct capacity_options *test = &options->capacity_test;

    struct handshake_plan *plan = &tester->client.plan;
    *plan = (struct handshake_plan){.flows = (unsigned)test->flows,
                                    .modifiers = (test->no_jumbo ? 0U : SETUP_JUMBO) |
                                                 (test->traditional_mtu ? SETUP_TRADITIONAL_MTU : 0U)};
    if (key) {
        plan->key = key;
        plan->key_id = (unsigned)test->key_id;
        plan->auth_mode = test->sign_status ? PDU_AUTH_STATUS_TOO : PDU_AUTH_CONTROL;
    }
    handshake_plan_doors(plan, &tester->addresses, options->target.host.port, versions[test->protocol]);
}

bool tester_open(struct tester *tester, const struct key *key, struct error *error)
{
    const struct capacity_client *client = &tester->client;
    plan_handshake(tester, key);
    if (!client->options->capacity_test.loaded_delay)
        return true;
    tester->delay = loaded_delay_create(client->options, key, client->loop, client->timestamping, error);
    return tester->delay != NULL;
}

void tester_close(struct tester *tester)
{
    loaded_delay_destroy(tester->delay);
}

bool tester_run(struct tester *tester, bool upstream, struct capacity_result *result, struct error *error)
{
    struct capacity_client *client = &tester->client;
    const struct capacity_options *test = &client->options->capacity_test;
    struct phase *first = &result->phases[0];
    *result =
        (struct capacity_result){.options = client->options, .began = clock_realtime(), .phase_count = 1};
    first->upstream = upstream;
    if (tester->delay && !loaded_delay_begin(tester->delay, &tester->addresses, &client->interrupted, error))
        return false;
    bool able = capacity_client_run(client, upstream, test->rate, first);
    if (tester->delay)
        result->delay = loaded_delay_end(tester->delay, first, &client->interrupted);
    if (able && test->verify && first->valid && first->best) {
        const int64_t held = (int64_t)(first->best->rate * (double)test->verify / UNITS_WHOLE);
        const int64_t rate = test->max_rate ? MIN(held, test->max_rate) : held;
        result->phases[result->phase_count++].verifies = true;
        able =
            capacity_client_run(client, upstream, MAX(rate, test->flows * RATE_LOWEST), &result->phases[1]);
        verdict_qualify(&result->phases[1], first, test);
    }
    if (first->flow_count)
        tester->addresses = (struct host_addresses){1, {first->server}};
    *error = result->phases[result->phase_count - 1].error;
    return able;
}

void tester_free_result(struct capacity_result *result)
{
    for (size_t i = 0; i < result->phase_count; i++)
        phase_free(&result->phases[i]);
    loaded_delay_free_figures(&result->delay);
}

/* An activation is refused without a reason, and the usual one is a lack of room. */
static bool is_busy(const struct handshake_failure *failure)
{
    return failure->kind == FAILURE_ACTIVATION_REFUSED ||
           (failure->kind == FAILURE_SETUP_REFUSED &&
            (failure->code == SETUP_NO_ROOM || failure->code == SETUP_NO_BANDWIDTH));
}

static uint64_t count_octets(const struct capacity_result *result)
{
    uint64_t octets = 0;
    for (const struct phase *phase = result->phases; phase < result->phases + result->phase_count; phase++) {
        for (size_t i = 0; i < phase->flow_count; i++) {
            const struct transfer_progress *flow = &phase->flows[i].progress.transfer;
            octets += phase->upstream ? flow->sent_octets : flow->received_octets;
        }
    }
    return octets;
}

struct capacity_brief tester_brief(const struct capacity_result *result)
{
    const struct capacity_options *test = &result->options->capacity_test;
    const struct phase *first = &result->phases[0];
    const char *direction = first->upstream ? "upstream" : "downstream";
    struct capacity_brief brief = {.way = first->upstream ? WAY_UP : WAY_DOWN,
                                   .outcome = is_busy(&first->failure) ? CAPACITY_BUSY : CAPACITY_FAILED,
                                   .rate = NAN,
                                   .sustained = NAN,
                                   .masked = test->mask,
                                   .octets = count_octets(result)};
    if (capacity_result_error(result)) {
        error_format(&brief.failure, "%s", capacity_result_error(result));
    } else if (!first->best) {
        error_format(&brief.failure, "%s, no sub-interval met the criteria", direction);
    } else {
        brief.outcome = CAPACITY_VALID;
        brief.rate = first->best->rate;
        brief.sustained = first->verdict.sustained;
        brief.lower_bound = phase_is_lower_bound(first);
    }
    if (brief.rate < (double)test->min_capacity)
        error_format(&brief.failure, "the %s maximum of %.2f Mbit/s is below --min-capacity %s", direction,
                     brief.rate / 1e6, units_rate(test->min_capacity).text);
    return brief;
}
